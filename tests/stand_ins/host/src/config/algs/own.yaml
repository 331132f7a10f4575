runner: episode
batch_size_run: 1
mac: own_mac
learner: own_learner
