extends: qmix
name: ow_qmix
learner: max_q_learner
hysteretic_qmix: True # True is the optimistic weighting, False the central one
w: 0.1 # the weight of the other transitions
qmix_loss: 1.0
central_loss: 1.0
central_mixing_embed_dim: 256
central_rnn_hidden_dim: 64
