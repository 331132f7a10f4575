# Independent Q-learning (Tan, 1993) with EPyMARL's settings.
name: iql
mixer: null
rnn_hidden_dim: 128
obs_last_action: False
lr: 0.0003
epsilon_anneal_time: 200000
target_updates: 200
count_padding: True
