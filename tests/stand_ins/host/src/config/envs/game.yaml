env: game
learner_log_interval: 10
