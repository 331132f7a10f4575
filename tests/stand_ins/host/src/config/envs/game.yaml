env: game
t_max: 1000
learner_log_interval: 10
