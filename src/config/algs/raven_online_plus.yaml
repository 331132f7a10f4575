# Online RAVEN under a recipe that changes training only: the deployed network is the paper's.
extends: raven_online
name: raven_online_plus

runner: parallel
batch_size_run: 8
updates_per_episode: 0.125
epsilon_anneal_time: 150000
lr: 0.002
comm_lr: 0.002
lr_finish_share: 0.05
td_lambda: 0.6
mixer_clock: True
reconstruction_weight: 1.0
balance_weight: 0.03
standardise_inputs: True
reward_scaling: scale # centring would pay a team for not ending its episode

per_task:
  navigation: # its episodes have 25 steps, whatever the team does
    gamma: 0.9
    reward_scaling: standardise
    lock_code_after: 600000
  mpe: # likewise
    gamma: 0.9
    reward_scaling: standardise
  spread: # it scores better without the recipe's added losses
    reconstruction_weight: 0.0
    balance_weight: 0.0
