# The keys and values of PyMARL2's sc2.yaml go to SMAC as they are. Testing follows the paper: see default.yaml.
env: sc2
env_args:
  map_name: "3m" # a map of SMAC or NDQ
  require_game: False # True refuses to train on env=battle where there is no trace of the game
  difficulty: "7" # the level of the game's own player
  map_params: null # of an unlisted map: {n_agents, n_enemies, limit, a_race, b_race, unit_type_bits, map_type}
  game_version: null # such as 4.10; null is the newest installed
  seed: null # added to each game's own seed, which comes from the run's
  step_mul: 8 # game loops in a step
  move_amount: 2 # the length of a move order
  sight_range: null # how far an agent sees; null is the map's own: 9, or 2 on bane_vs_hM
  shoot_range: null # how far away it may choose a target; null is the map's own: 6, or 2 on bane_vs_hM
  continuing_episode: False # True makes the time limit a truncation
  obs_all_health: null # an agent sees others' life; null is True, except on bane_vs_hM
  obs_own_health: True # an agent sees its own life and shield
  obs_last_action: False # it sees its allies' last actions
  obs_pathing_grid: False # it sees where it can walk
  obs_terrain_height: False # it sees the heights around it; this needs the game
  obs_timestep_number: False # it sees the time
  obs_instead_of_state: False # the state is the joined observations
  state_last_action: True # the state holds all last actions
  state_timestep_number: False # the state holds the time
  reward_sparse: False # only a win or a defeat pays
  reward_only_positive: True # the allies' losses cost nothing
  reward_death_value: 10 # the reward for a kill
  reward_win: 200 # the reward for a win
  reward_defeat: 0 # the reward for a defeat
  reward_negative_scale: 0.5 # the factor on the allies' losses
  reward_scale: True # scale the rewards
  reward_scale_rate: 20 # the most that an episode then pays
  replay_dir: "" # the folder for replays
  replay_prefix: "" # the start of their names
  heuristic_ai: False # SMAC's heuristic plays in the agents' place
  heuristic_rest: False # it keeps to the actions that agents have
  debug: False # the package prints what it does; this needs the game
  max_restarts: 5 # failures in a row after which a game is given up
  timeout: 300.0 # seconds for a launch or a step, after which the game counts as dead
t_max: 2050000
