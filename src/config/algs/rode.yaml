name: rode
mac: rode_mac
agent: rode
learner: rode_learner
optimizer: rmsprop
reward_scaling: raw

role_mixer: qmix # the mixer of the role selector
n_role_clusters: 5 # the clusters of actions from which roles are formed
role_interval: 5 # the steps for which an agent keeps its role
role_loss_weight: 1.0 # the weight of the role selector's TD loss
role_action_spaces_update_start: 50000 # the roles are formed at the first update past this step
action_latent_dim: 20 # the width of an action's code
state_latent_dim: 32 # the width at which the action model encodes an observation

epsilon_anneal_time: 70000
epsilon_anneal_time_exp: 70000 # the steps of the exploration that starts over when the roles are formed
role_epsilon_finish: 0.05 # the last chance of a random role
