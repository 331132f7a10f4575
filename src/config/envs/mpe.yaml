env: mpe
env_args:
  map_name: spread # spread, tag or crypto
t_max: 2050000
per_task:
  mpe:
    fixed_length: True
