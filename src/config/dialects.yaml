# What a file from another fork means there. `dialects.py` reads this.

# A file that extends nothing is taken for the first fork of which it shows a sign: one or more keys or key=value pairs.
# `defaults` are that fork's, where ours differ. A learner's `defaults` lie under the file too. What it does `always`,
# since it reads no key for that, lies over the file, unless the fork was only guessed. `parts` are ours for that learner.
# All three update once per rollout.
forks:
  epymarl:
    title: EPyMARL
    signs: [target_update_interval_or_tau, standardise_rewards, standardise_returns, use_rnn, hidden_dim,
            obs_individual_obs, evaluation_epsilon, common_reward]
    defaults: {buffer_size: 32, hypernet_layers: 1, reward_scaling: raw, count_padding: True,
               env_args: {state_last_action: False}}
    learners:
      q_learner:
        always: {optimizer: adam, td_lambda: 0.0, td_loss_weight: 1.0, weight_decay: 0.0}
      ppo_learner:
        defaults: {q_nstep: 5, epochs: 4, eps_clip: 0.2, entropy_coef: 0.01, critic_type: cv_critic,
                   obs_individual_obs: False, add_value_last_step: True}
        always: {optimizer: adam, weight_decay: 0.0}
        parts: {learner: nstep_ppo_learner}
  pymarl2:
    title: PyMARL2
    signs: [optimizer, q_lambda, use_per, use_layer_norm, use_orthogonal, run, mac=n_mac, agent=n_rnn,
            learner=nq_learner, learner=ppo_learner,
            learner=dmaq_qatten_learner td_lambda, learner=max_q_learner td_lambda]
    defaults: {buffer_size: 32, hypernet_layers: 1, reward_scaling: raw, optimizer: rmsprop}
    learners:
      q_learner:
        always: {td_lambda: 0.0, td_loss_weight: 0.5, weight_decay: 0.0}
      nq_learner:
        always: {td_loss_weight: 0.5, double_q: True, hypernet_layers: 2}
        copies: {orthogonal_mixer: use_orthogonal}
      dmaq_qatten_learner:
        always: {optimizer: adam, td_loss_weight: 0.5, weight_decay: 0.0}
      max_q_learner:
        always: {optimizer: adam, td_loss_weight: 0.5, weight_decay: 0.0}
      ppo_learner:
        defaults: {use_value_norm: False, entropy_coef: 0.01}
        always: {optimizer: adam, weight_decay: 0.0}
        parts: {learner: gae_ppo_learner, mac: recording_mac}
  pymarl:
    title: PyMARL
    signs: [agent_output_type]
    defaults: {buffer_size: 32, hypernet_layers: 1, reward_scaling: raw}
    learners: # the last two as in their authors' forks of PyMARL
      q_learner: &one_step
        always: {optimizer: rmsprop, td_lambda: 0.0, td_loss_weight: 1.0, weight_decay: 0.0}
      dmaq_qatten_learner: *one_step
      max_q_learner: *one_step

# Of a checkout's own default.yaml beside the file's folder, these count. The rest is about the run, not the method.
checkout_defaults: [runner, mac, agent, batch_size_run, gamma, batch_size, buffer_size, lr, optim_alpha, optim_eps,
                    grad_norm_clip, rnn_hidden_dim, hidden_dim, obs_agent_id, obs_last_action, common_reward,
                    reward_scalarisation]

# The parts that such a file may name.
parts:
  run: [default]
  mac: [basic_mac, n_mac, non_shared_mac]
  agent: [rnn, n_rnn, rnn_ns, att_rnn]
  mixer: [qmix, vdn, dmaq, null]
  action_selector: [epsilon_greedy, multinomial, soft_policies]

# Our names for their parts, in any file and on the command line, unless the user has registered theirs in that module.
renamed_parts:
  mac:
    module: controllers
    names: {non_shared_mac: {mac: basic_mac}}
  agent:
    module: modules.agents
    names: {rnn_ns: {agent: rnn, share_weights: False}}
  action_selector:
    module: components.action_selectors
    names: {soft_policies: {action_selector: multinomial, test_greedy: False}}

# Their keys, likewise: our name for one, or what each value that we can honour stands for.
keys:
  hidden_dim: rnn_hidden_dim
  use_rnn: recurrent
  target_update_interval_or_tau: target_updates
  entropy: entropy_coef
  standardise_rewards: {True: {reward_scaling: standardise}, False: {reward_scaling: raw}}
  reward_scalarisation: {sum: {}, mean: {env_args.reward_scalarisation: mean}}
  agent_output_type: {q: {}, pi_logits: {}}
  common_reward: {True: {}}
  standardise_returns: {False: {}}
  evaluation_epsilon: {0: {}}
  mask_before_softmax: {True: {}}
  q_lambda: {False: {}}
  use_per: {False: {}}
  render: {False: {}}
  central_action_embed: {1: {}}
  central_mac: {basic_central_mac: {}}
  central_agent: {central_rnn: {}}
  central_mixer: {ff: {}}
  qmix_pos_func: {abs: {}}
  is_adv_attention: {True: {}}
  is_stop_gradient: {True: {}}
  hypergroup: label
# In their files these change nothing, given the values above. `accumulated_episodes` sets the rate of updates.
idle: [per_alpha, per_beta, return_priority, save_probs, is_adv_attention, is_stop_gradient, accumulated_episodes]
meanings:
  common_reward: a reward for each agent
  standardise_returns: standardised targets
  evaluation_epsilon: exploration in tests
  mask_before_softmax: a softmax over illegal actions too
  q_lambda: Q(λ) targets
  use_per: prioritised replay
  render: a window during tests

# Their shipped names that we lack.
lacking:
  algs: [coma, coma_ns, qtran, qatten, dop, lica, riit, riit_online, vmix, qmix_conv, ia2c, ia2c_ns, maa2c, maa2c_ns,
         maddpg, maddpg_ns, pac_ns, pac_dcg_ns]
  envs: [gfootball, stag_hunt, one_step_matrix_game]
of_other_methods: [use_value_norm, accumulated_episodes, per_alpha, per_beta, return_priority, save_probs]
