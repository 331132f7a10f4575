# Our own simulator, with the env_args of sc2.yaml and sc2v2.yaml. map_name is a map of SMAC or NDQ, a scenario of
# SMACv2 such as protoss_5_vs_5, or the path of a map's YAML file.
extends: sc2v2
env: battle
env_args:
  map_name: "3m"
  # These are as in sc2v2.yaml on SMACv2's scenarios, and as in SMAC on every other map, unless they are set.
  episode_limit: null
  use_unit_ranges: null
  obs_own_pos: null
