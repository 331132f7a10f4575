# QMIX with the original PyMARL's settings: one update an episode, on one-step targets.
name: qmix_pymarl
optimizer: rmsprop
reward_scaling: raw
