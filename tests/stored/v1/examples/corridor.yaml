imports: [corridor.py]
env: corridor
env_args:
  map_name: corridor
  reach: 2
t_max: 20000
