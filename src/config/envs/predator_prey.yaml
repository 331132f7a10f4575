env: predator_prey
env_args:
  map_name: pp1 # the only map
  mode: mixed # mixed, cooperative or competitive
  team_reward: sum # or mean, over the predators
t_max: 500000
