env: smax
env_args:
  map_name: "3m" # one of SMAX's scenarios
  kwargs: # the arguments of JaxMARL's HeuristicEnemySMAX
    see_enemy_actions: True
    walls_cause_death: True
    attack_mode: closest
t_max: 2050000
