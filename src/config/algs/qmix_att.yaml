extends: qmix
name: qmix_att
fidelity: reads all observations with no delay
agent: att_rnn
att_heads: 4 # the heads of the attention over all agents' inputs
att_embed_dim: 32 # the width of each
td_lambda: 0.3
grad_norm_clip: 20.0
