imports: [corridor.py]
env: corridor
env_args:
  map_name: corridor
  reach: 2
t_max: 20000
target_update_interval: 50 # a short run needs its targets to follow quickly
