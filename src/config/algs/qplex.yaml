extends: qmix
name: qplex
learner: dmaq_qatten_learner
mixer: dmaq
num_kernel: 4
adv_hypernet_layers: 2
adv_hypernet_embed: 64
weighted_head: True
is_minus_one: True
is_adv_attention: True # accepted from PyMARL2, where it changes nothing either
is_stop_gradient: True # likewise
