env: hallway
env_args:
  map_name: hallway
  lengths: [4, 6, 10] # one corridor for each agent
t_max: 1000000
