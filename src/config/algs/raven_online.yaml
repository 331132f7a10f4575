# Online RAVEN with the paper's settings, which default.yaml holds.
name: raven_online
mac: raven_mac
agent: raven
mixer: raven
learner: raven_learner

senders_kept: 2 # each receiver attends to this many senders
key_dim: 32 # the width of that attention's keys
comm_lr: 0.0003 # the learning rate of the codec and the receiver
use_reference_td: True # train the reference branch too
alignment_weight: 0.1 # the weight of the alignment loss; 0 drops it
n_probes: 8 # replayed steps at which the profiles are aligned

env_args:
  state_last_action: False # in battles, as the authors ran it
  state_timestep_number: True # our departure: if the mixer cannot see the time limit near, teams on 3m learn to hide
