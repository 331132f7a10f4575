# QPLEX with its authors' settings for SMAC: one update an episode, on one-step targets.
extends: qplex
name: qplex_official
runner: episode
batch_size_run: 1
updates_per_episode: 1.0
batch_size: 32
epsilon_anneal_time: 50000
optimizer: rmsprop
lr: 0.0005
td_lambda: 0.0
td_loss_weight: 1.0
adv_hypernet_layers: 1
