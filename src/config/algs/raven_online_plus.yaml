# Online RAVEN under a recipe that changes training only: the deployed network is the paper's.
extends: [raven_online, raven_no_comm_plus]
name: raven_online_plus

comm_lr: 0.002
balance_weight: 0.03

per_task:
  navigation:
    lock_code_after: 600000
  spread:
    balance_weight: 0.0
