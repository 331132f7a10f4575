extends: rode
name: roco
fidelity: as released, no message reaches an action
agent: roco
learner: roco_learner

latent_dim: 8 # the width of an agent's model of a teammate
attention_dim: 32 # the width of the attentions' keys
nn_hidden_size: 64 # the width of the message branch's layers
var_floor: 0.002 # the least variance of a teammate's model
role_loss_weight: 0.01 # the weight of the role selector's TD loss
auxiliary_weight: 0.99 # the weight of both message losses
mi_loss_weight: 0.001 # the weight of the loss on mutual information
entropy_loss_weight: 0.01 # the weight of the attention's entropy
role_mixer_l2: 0.001 # the L2 penalty on the role mixer
dbscan_radius: 0.5 # the radius of DBSCAN, which forms the roles in place of n_role_clusters
dbscan_min_samples: 3 # the fewest actions in one of its clusters
