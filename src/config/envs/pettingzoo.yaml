env: pettingzoo
env_args:
  map_name: mpe2.simple_spread_v4 # a module with a `parallel_env`
  kwargs: {} # its arguments
  time_limit: null # the environment's own length; with a number, longer episodes are truncated there
  state: own # its state() if it has one; or joined, the observations
  team_reward: sum # or mean, over the agents
  max_restarts: 5 # failures in a row after which a worker is given up
  timeout: 300.0 # seconds after which a silent worker counts as dead
t_max: 2050000
