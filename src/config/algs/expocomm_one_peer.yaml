# The paper's "single-neighbor" ExpoComm on SMAC and MPE: the same network, twice as wide, with plain QMIX's settings.
extends: expocomm
name: expocomm_one_peer
rnn_hidden_dim: 128
obs_last_action: False
lr: 0.0005
gamma: 0.99
buffer_size: 5000
batch_size: 32
epsilon_anneal_time: 50000
mixing_embed_dim: 32
grounding: state
