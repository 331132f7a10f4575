# Our extension of RAVEN: symbols enter the recurrent state, so agents remember them, pass them on and know who spoke.
extends: raven_relay_no_comm
name: raven_relay
agent: gated_relay

symbol_noise: 0.5 # Gumbel noise on the symbols' logits, in updates only
balance_weight: 1.0
