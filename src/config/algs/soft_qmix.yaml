extends: qmix
name: soft_qmix
mac: soft_mac
learner: soft_learner
mixer: vdn # as released; the paper describes mixer=qmix
entropy_coef: 0.03 # tied to the scale of the rewards
td_lambda: 0.4
batch_size_run: 4
updates_per_episode: 0.25
