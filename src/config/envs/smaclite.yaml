env: smaclite
env_args:
  map_name: MMM2
  time_limit: null # SMAC's limit for the map
  use_cpp_rvo2: False # its C++ collision code, which has to be built apart
  max_restarts: 5
  timeout: 300.0
t_max: 2050000
