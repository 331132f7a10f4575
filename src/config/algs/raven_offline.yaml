# Offline RAVEN with the paper's settings. t_max is the teacher's budget.
name: raven_offline
run: offline
runner: offline
agent: offline
obs_last_action: False
obs_agent_id: False

# One row of the ablation: full, local_residual, geometric, learned_channel, unfrozen, joint_q, full_observation,
# marginal or no_messages.
variant: full

# --- The teacher ---
teacher: joint # joint, additive, single_listener or edge_shared
teacher_hidden_dim: 128
batch_size_run: 16
buffer_size: 200000 # transitions
batch_size: 512 # transitions; a teacher that the agents share divides it by their number, or by 4 at most
learning_starts: 5000
steps_per_update: 16
target_update_interval: 1000 # updates
gamma: 0.95
lr: 0.0003
epsilon_anneal_time: 600000
selection_steps: [0, 100000, 300000, 600000] # checkpoints that compete with the last one
selection_nepisode: 200
log_interval: 50000

# --- The codebook ---
construction_rows: 10000 # the first transitions, and as many from the final replay
held_out_rows: 10000 # for the diagnostics
n_types: 12
n_conditions: 12
pseudo_count: 32.0
geometric_features: 8 # the leading features that the geometric condition clusters

# --- The deployed networks ---
sender_hidden_dim: 64
receiver_hidden_dim: 32
sender_updates: 2048
receiver_updates: 8192
policy_batch_size: 512
policy_lr: 0.003
policy_grad_norm_clip: 5.0

per_task:
  "n1_c[!2]": &ring
    teacher: additive
    selection_steps: []
  "n1_c??*": *ring
  "n2_l*":
    teacher: single_listener
