# The control of raven_battle_plus.
extends: raven_battle_plus
name: raven_battle_no_comm_plus
agent: aiming
balance_weight: 0.0
