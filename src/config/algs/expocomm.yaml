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

grounding: contrastive # or state: predict the state from the memory
grounding_weight: 0.1
temperature: 0.07
n_negatives: 20 # or as many as there are agents
