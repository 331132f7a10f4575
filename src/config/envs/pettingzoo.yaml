env: pettingzoo
env_args:
  map_name: mpe2.simple_spread_v4 # a module with a `parallel_env`
  kwargs: {} # its arguments
  time_limit: 25 # longer episodes are truncated here
  team_reward: sum # or mean, over the agents
  max_restarts: 5
  timeout: 300.0
t_max: 2050000
