extends: qmix
name: vdn
mixer: vdn

# PyMARL2 has no settings for these tasks. With no mixer to carry the level of their raw returns, the GRU saturates.
per_task:
  navigation: &standardised
    reward_scaling: standardise
  mpe: *standardised
