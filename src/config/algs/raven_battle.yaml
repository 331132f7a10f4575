# raven_relay for SMAC's maps: its agents see units as sets, and score each target by that target's own features.
extends: raven_battle_no_comm
name: raven_battle
agent: aiming_relay

hearing_gain: 0.1 # of what symbols add to the GRU's input. At 1, nine teammates drown what the agent sees
symbol_noise: 0.0
balance_weight: 0.01
