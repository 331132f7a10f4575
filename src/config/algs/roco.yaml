extends: rode
name: roco
fidelity: as released, no message reaches an action
agent: roco
learner: roco_learner

latent_dim: 8
attention_dim: 32
nn_hidden_size: 64
var_floor: 0.002
role_loss_weight: 0.01
auxiliary_weight: 0.99
mi_loss_weight: 0.001
entropy_loss_weight: 0.01
role_mixer_l2: 0.001
dbscan_radius: 0.5 # DBSCAN forms the roles, so n_role_clusters has no effect
dbscan_min_samples: 3
