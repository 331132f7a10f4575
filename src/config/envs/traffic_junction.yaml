env: traffic_junction
env_args:
  map_name: tj_easy # tj_easy, tj_medium or tj_hard
t_max: 1000000
per_task:
  traffic_junction:
    fixed_length: True
  tj_medium:
    t_max: 4000000
  tj_hard:
    t_max: 8000000
