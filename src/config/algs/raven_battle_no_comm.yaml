# The control of raven_battle, and the home of the training recipe that they share. It is the same on every map.
name: raven_battle_no_comm
agent: aiming
unit_dim: 32 # the features that each unit in sight is turned into
learner: relay_learner
mixer: vdn

# Fresh episodes and quick targets: with PyMARL's, values lag hundreds of thousands of steps behind the policy.
runner: parallel
batch_size_run: 8
buffer_size: 1000
batch_size: 16
updates_per_episode: 0.25
target_update_interval: 40
td_lambda: 0.7
lr: 0.002
lr_finish_share: 0.05
horizon_share: 0.0
epsilon_anneal_share: 0.03

# A battle's rewards are dense and scaled, and its units see most of it. The relay's aids would double the cost.
reward_scaling: raw
prediction_weight: 0.0
gap_weight: 0.0
fade_share: 0.5 # of the talking team's balance loss
