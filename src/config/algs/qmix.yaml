# QMIX with PyMARL2's settings, and the task's own budget.
name: qmix
runner: parallel
batch_size_run: 8
updates_per_episode: 0.125 # PyMARL2 makes one update per rollout
batch_size: 128
epsilon_anneal_time: 100000

mac: n_mac
agent: n_rnn
use_layer_norm: False # normalise the recurrent state before the head
use_orthogonal: False # start the layers orthogonal
gain: 0.01 # the scale of the head's first weights, with use_orthogonal

learner: nq_learner
lr: 0.001
td_lambda: 0.6
td_loss_weight: 0.5
reward_scaling: raw
