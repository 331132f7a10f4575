extends: qmix
name: ow_qmix
learner: max_q_learner
hysteretic_qmix: True # True is the optimistic weighting, False the central one
w: 0.1 # the weight of the transitions that the weighting does not favour
qmix_loss: 1.0 # the weight of QMIX's loss
central_loss: 1.0 # the weight of the central value's loss
central_mixing_embed_dim: 256 # the width of the central mixer
central_rnn_hidden_dim: 64 # the width of the central agent
