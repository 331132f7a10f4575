env: smaclite
env_args:
  map_name: MMM2 # one of SMAClite's maps
  time_limit: null # null is SMAC's limit for the map
  use_cpp_rvo2: False # its C++ collision code, which has to be built apart
  max_restarts: 5 # failures in a row after which a worker is given up
  timeout: 300.0 # seconds after which a silent worker counts as dead
t_max: 2050000
