# Online RAVEN with the paper's settings, which default.yaml holds.
name: raven_online
mac: raven_mac
agent: raven
mixer: raven
learner: raven_learner

senders_kept: 2 # each receiver attends to this many senders
key_dim: 32
comm_lr: 0.0003 # of the codec and the receiver
use_reference_td: True # train the reference branch too
alignment_weight: 0.1 # 0 drops the alignment loss
n_probes: 8 # replayed steps at which the profiles are aligned
