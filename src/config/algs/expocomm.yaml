# ExpoComm as the paper ran it on navigation: the authors' one-peer QMIX configuration.
name: expocomm
agent: expocomm
learner: expocomm_learner
lr: 0.0001
gamma: 0.95
buffer_size: 2000
batch_size: 64
epsilon_anneal_time: 5000
mixing_embed_dim: 64

grounding: contrastive # the loss that grounds messages: contrastive, or state to predict the state
grounding_weight: 0.1 # the weight of that loss
temperature: 0.07 # the temperature of the contrastive loss
n_negatives: 20 # its negative samples, or as many as there are agents
