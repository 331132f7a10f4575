# The control of raven_relay, and the home of the training recipe that they share. It is the same on every task.
name: raven_relay_no_comm
agent: gated
learner: relay_learner
mixer: vdn # one that weighs utilities by the state explains the reward by itself, and no agent needs the news
value_baseline: True # the team's value also has a part that no action changes, read from the state and past rewards

runner: parallel
batch_size_run: 8
updates_per_episode: 0.125
epsilon_anneal_share: 0.5
calmest_epsilon: 0.005 # the episodes that are played side by side explore at rates from epsilon down to this
explore_together: 0.5
optimizer: soap
lr: 0.004
lr_finish_share: 0.05
td_lambda: 0.7
gamma: 0.9
horizon_share: 0.4 # gamma is raised until 1 / (1 - gamma) is this share of the episode limit
standardise_inputs: True
mixer_clock: True # the baseline reads the mixer's state

prediction_weight: 20.0 # of predicting the state, and its mean so far, from the agent's recurrent state
predict_only_news: True # the predictor also reads the agent's own observations
patience: 0.5 # what each step that an episode falls short of its limit costs, in deviations of the reward
gap_weight: 0.0 # of predicting the action-value gaps of a seer that is shown the state; 0 drops the seer
fade_share: 0.5 # over this share of t_max, prediction_weight, balance_weight and patience fall linearly to zero,
fade_floor: 0.05 # but never below this share of themselves
