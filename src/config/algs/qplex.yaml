extends: qmix
name: qplex
learner: dmaq_qatten_learner
mixer: dmaq
num_kernel: 4 # the heads of the attention that weighs advantages
adv_hypernet_layers: 2 # the depth of its hypernetworks
adv_hypernet_embed: 64 # their width
weighted_head: True # scale and shift each utility by the state first
is_minus_one: True # weigh advantages by the attention's weight less one
