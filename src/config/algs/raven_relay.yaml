# Our extension of RAVEN: symbols enter the recurrent state, so agents remember them, pass them on and know who spoke.
# The recipe is the same on every task.
name: raven_relay
learner: relay_learner
mixer: vdn # one that weighs utilities by the state explains the reward by itself, and no agent needs the news
value_baseline: True # the team's value also has a part that no action changes, read from the state and past rewards

agent: relay
perception: auto # units sees a battle's units as sets, and flat does not; auto is units where the task describes them
unit_dim: 32 # the features that perception=units turns each unit in sight into
head: gated # gated lets the memory gate what the agent sees; mlp is two layers on the memory alone
talk: symbols # the talking part: symbols, or one that you have registered
hearing_gain: null # the factor on what symbols add to the GRU's input; null is 1, or 0.1 where the agent sees units
scale_to_crowd: True # at the start, a full inbox is as loud as the inputs, however many senders it has

runner: parallel
batch_size_run: 8
updates_per_episode: 0.125
target_update_interval: 40
epsilon_anneal_share: 0.5
calmest_epsilon: 0.005
explore_together: 0.5
optimizer: soap
lr: 0.004
lr_finish_share: 0.05
td_lambda: 0.7
gamma: 0.9
horizon_share: 0.4 # gamma is raised until 1 / (1 - gamma) is this share of the episode limit
mortal_gamma: 0.98 # where agents can die, gamma is raised to this, or they die for a small reward rather than wait and win
standardise_inputs: null # wherever the agent reads flat inputs
mixer_clock: True # the baseline reads the mixer's state

prediction_weight: 20.0 # the weight of predicting the state, and its mean so far, from the recurrent state
predict_only_news: True # the predictor also reads the agent's own observations
symbol_noise: 0.5 # Gumbel noise on the symbols' logits, in updates only
even_use_weight: 1.0 # the weight of the symbols' divergence from even use at each time step
patience: 0.5 # what each step that an episode falls short of its limit costs, in deviations of the reward
fade_share: 0.5 # over this share of t_max, prediction_weight, even_use_weight and patience fall linearly to zero
fade_floor: 0.05 # the two weights keep this share. patience keeps none, since it changes which policy is best
