# The control of raven_online_plus, and the home of the training recipe that they share.
extends: raven_no_comm
name: raven_no_comm_plus

runner: parallel
batch_size_run: 8
updates_per_episode: 0.25
mixer_clock: True
reconstruction_weight: 1.0
reward_scaling: scale # centring would pay a team for not ending its episode
td_lambda: 0.6
lr: 0.001
epsilon_anneal_time: 150000

per_task:
  navigation:
    reward_scaling: standardise
    gamma: 0.8
    td_lambda: 0.0
    lr: 0.002
    epsilon_anneal_time: 400000
  predator_prey:
    updates_per_episode: 0.125
    reconstruction_weight: 0.0
