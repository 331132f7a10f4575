# The keys and values of PyMARL2's sc2.yaml go to SMAC as they are. Testing follows the paper: see default.yaml.
env: sc2
env_args:
  map_name: "3m"
  require_game: False # True refuses to train on env=battle where there is no trace of the game
  difficulty: "7"
  map_params: null # of a map that SMAC does not list: {n_agents, n_enemies, limit, a_race, b_race, unit_type_bits, map_type}
  game_version: null # such as 4.10; null is the newest installed
  seed: null # added to each game's own seed, which comes from the run's
  step_mul: 8
  move_amount: 2
  continuing_episode: False # True makes the time limit a truncation
  obs_all_health: True
  obs_own_health: True
  obs_last_action: False
  obs_pathing_grid: False
  obs_terrain_height: False
  obs_timestep_number: False
  obs_instead_of_state: False
  state_last_action: True
  state_timestep_number: False
  reward_sparse: False
  reward_only_positive: True
  reward_death_value: 10
  reward_win: 200
  reward_defeat: 0
  reward_negative_scale: 0.5
  reward_scale: True
  reward_scale_rate: 20
  replay_dir: ""
  replay_prefix: ""
  heuristic_ai: False
  heuristic_rest: False
  debug: False
  max_restarts: 5 # of a game that keeps dying with no whole episode in between
  timeout: 300.0 # seconds for a launch or a step, after which the game counts as dead
t_max: 2050000
