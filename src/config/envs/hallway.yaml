env: hallway
env_args:
  map_name: hallway # the only map
  lengths: [4, 6, 10] # the length of each agent's corridor
t_max: 1000000
