# The control of raven_battle, and the home of the training recipe that they share. It is the same on every map.
extends: raven_relay_no_comm
name: raven_battle_no_comm
agent: aiming
unit_dim: 32 # the features that each unit in sight is turned into

# Fresh episodes and quick targets: with PyMARL's, values lag hundreds of thousands of steps behind the policy.
buffer_size: 1000
batch_size: 16
updates_per_episode: 0.25
target_update_interval: 40
td_lambda: 0.7
lr: 0.002
gamma: 0.99
horizon_share: 0.0
epsilon_anneal_share: 0.03
explore_together: 0.0

# A battle's rewards are dense and scaled, and its units see most of it. The relay's aids would double the cost.
reward_scaling: raw
standardise_inputs: False
mixer_clock: False
prediction_weight: 0.0
gap_weight: 0.0
