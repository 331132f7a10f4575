# SMACv2, with the settings of its authors' files.
extends: sc2
env: sc2v2
env_args:
  map_name: protoss_5_vs_5 # a scenario, named <race>_<allies>_vs_<enemies>
  capability_config: # how each episode is drawn; null is the scenario's own
    n_units: null
    n_enemies: null
    team_gen: {dist_type: null, unit_types: null, weights: null, exception_unit_types: null, observe: null}
    start_positions: {dist_type: null, p: null, map_x: null, map_y: null}
  episode_limit: 200 # the most steps in an episode
  use_unit_ranges: True # each kind of unit has its own sight and attack range
  min_attack_range: 2 # the least attack range of any kind
  obs_own_pos: True # an agent sees where it is
  prob_obs_enemy: 1.0 # the chance that an agent may see an enemy which a teammate spotted first
  action_mask: True # False offers every living enemy as a target, in range or not
  blank_enemies: False # True keeps the smacv2 package's bug that hides visible enemies; it needs the game
  conic_fov: False # the cone of view, which is not implemented
  num_fov_actions: 12 # accepted from SMACv2's files; it concerns only the cone of view
