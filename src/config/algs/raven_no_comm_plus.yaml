# The control of raven_online_plus, and the home of the training recipe that they share.
extends: raven_no_comm
name: raven_no_comm_plus

runner: parallel
batch_size_run: 8
updates_per_episode: 0.125
epsilon_anneal_time: 150000
lr: 0.002
lr_finish_share: 0.05
td_lambda: 0.6
mixer_clock: True
reconstruction_weight: 1.0
standardise_inputs: True
reward_scaling: scale # centring would pay a team for not ending its episode

per_task:
  navigation: &fixed_length # 25 steps, whatever the team does
    gamma: 0.9
    reward_scaling: standardise
  mpe: *fixed_length
  spread:
    reconstruction_weight: 0.0 # it scores better without the recipe's added losses
