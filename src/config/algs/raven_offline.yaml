# Offline RAVEN with the paper's settings. t_max is the teacher's budget.
name: raven_offline
run: offline
runner: offline
agent: offline
obs_last_action: False
obs_agent_id: False

variant: full # full, or a row of the ablation; docs/method.md lists them

# --- The teacher ---
teacher: joint # joint, additive, single_listener or edge_shared
teacher_hidden_dim: 128 # the width of the teacher's layers
batch_size_run: 16
buffer_size: 200000 # transitions
batch_size: 512 # transitions; a teacher that the agents share divides it by their number, or by 4 at most
learning_starts: 5000 # the steps before its first update
steps_per_update: 16 # environment steps for each of its updates
target_update_interval: 1000 # updates
gamma: 0.95
lr: 0.0003
epsilon_anneal_time: 600000
selection_steps: [0, 100000, 300000, 600000] # checkpoints that compete with the last one
selection_nepisode: 200 # the episodes by which they are compared
log_interval: 50000

# --- The codebook ---
construction_rows: 10000 # the first transitions, and as many from the final replay
held_out_rows: 10000 # the transitions for the diagnostics
n_types: 12 # the clusters of a sender's observations
n_conditions: 12 # the clusters of a receiver's observations
pseudo_count: 32.0 # how strongly a cell of the table is shrunk towards its margin
geometric_features: 8 # the leading features that the geometric condition clusters

# --- The deployed networks ---
sender_hidden_dim: 64 # the width of a sender
receiver_hidden_dim: 32 # the width of a receiver
sender_updates: 2048 # the updates that distil the codebooks into senders
receiver_updates: 8192 # the updates of the receivers
policy_batch_size: 512 # the transitions in one such update
policy_lr: 0.003 # their learning rate
policy_grad_norm_clip: 5.0 # the largest norm of their gradients

per_task:
  "n1_c[!2]": &ring
    teacher: additive
    selection_steps: []
  "n1_c??*": *ring
  "n2_l*":
    teacher: single_listener
