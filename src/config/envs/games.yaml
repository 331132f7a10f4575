# Games with known optima, for checking a method in seconds.
env: games
env_args:
  map_name: signal # signal, signal4, relay, spelling, hasty, moment, two_step, matrix_p1 or matrix_p2
t_max: 4000
epsilon_anneal_time: 2000
test_interval: 1000
log_interval: 1000
runner_log_interval: 1000
learner_log_interval: 1000
per_task:
  games:
    fixed_length: True
  hasty: &ended_by_the_team
    fixed_length: False
  moment: *ended_by_the_team
