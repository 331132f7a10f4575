name: rode
mac: rode_mac
agent: rode
learner: rode_learner
optimizer: rmsprop
reward_scaling: raw

role_mixer: qmix
n_role_clusters: 5
role_interval: 5
role_loss_weight: 1.0
role_action_spaces_update_start: 50000 # the roles are formed at the first update past this step
action_latent_dim: 20
state_latent_dim: 32

epsilon_anneal_time: 70000
epsilon_anneal_time_exp: 70000 # exploration starts over when the roles are formed
role_epsilon_finish: 0.05
