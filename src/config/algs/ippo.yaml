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
q_nstep: 5
add_value_last_step: True # the batch's longest episodes bootstrap from their final state, ended or not
epochs: 4
eps_clip: 0.2
entropy_coef: 0.001
lr: 0.0003
target_updates: 0.01
count_padding: True
