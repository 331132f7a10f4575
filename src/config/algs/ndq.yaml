name: ndq
agent: ndq
learner: ndq_learner
runner: parallel
batch_size_run: 8
updates_per_episode: 0.125
optimizer: rmsprop
reward_scaling: raw
hypernet_layers: 1

comm_embed_dim: 3 # floats in a message
c_beta: 1.0 # the weight of all message losses
comm_beta: 0.001 # the weight of the divergence from the prior
comm_entropy_beta: 0.000001 # the weight of the messages' entropy
