# raven_battle under a recipe that changes training only, and needs half the steps.
extends: raven_battle
name: raven_battle_plus

optimizer: soap
gamma: 0.97 # SMAC pays for shields that regrow and are stripped again. At 0.99 that can pay more than winning soon
horizon_share: 0.2 # longer battles get a longer horizon
t_max: 1000000
epsilon_anneal_share: 0.06
