# The control of raven_relay, and the home of the training recipe that they share. It is the same on every task.
name: raven_relay_no_comm
agent: deep_head
learner: relay_learner
mixer: vdn # one that reads the state explains the reward by itself, and no agent needs the news

runner: parallel
batch_size_run: 8
updates_per_episode: 0.125
epsilon_anneal_share: 0.125
explore_together: 0.8
lr: 0.004
lr_finish_share: 0.05
td_lambda: 0.6
gamma: 0.9
horizon_share: 0.4 # gamma is raised until 1 / (1 - gamma) is this share of the episode limit
standardise_inputs: True
mixer_clock: True # the seer reads the mixer's state

prediction_weight: 8.0 # of predicting the state, and its mean so far, from the agent's recurrent state
gap_weight: 2.0 # of predicting the seer's action-value gaps from it; 0 drops the seer
fade_share: 0.5 # by this share of t_max, prediction_weight and balance_weight have fallen linearly to zero
