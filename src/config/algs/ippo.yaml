# Independent PPO (de Witt et al., 2020) with EPyMARL's settings.
name: ippo
rnn_hidden_dim: 128 # of the critic too
obs_last_action: False
action_selector: multinomial
test_greedy: False

# Each update takes the episodes just played, so these four go together.
runner: parallel
batch_size_run: 10
batch_size: 10
buffer_size: 10
updates_per_episode: 0.1

learner: nstep_ppo_learner
critic_type: ac_critic # on the agent's observation; cv_critic is on the state. With _ns, each agent has its own
obs_individual_obs: False # a cv_critic gets the observations too
q_nstep: 5 # the steps of reward in the critic's target
add_value_last_step: True # the batch's longest episodes bootstrap from their final state, ended or not
epochs: 4 # passes over each batch
eps_clip: 0.2 # PPO's clipping range
entropy_coef: 0.001 # the weight of the entropy bonus
lr: 0.0003
target_updates: 0.01
count_padding: True
