# Offline RAVEN with one teacher network shared along the edges. It needs no joint table, so it runs on any task.
extends: raven_offline
name: raven_offline_plus

teacher: edge_shared
selection_steps: [0, 100000, 300000, 600000]

# Twelve shrunken conditions can blur two goals into one symbol.
n_conditions: 48
pseudo_count: 4.0
