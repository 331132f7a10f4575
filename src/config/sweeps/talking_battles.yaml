# raven_relay beside its silent control on battles, in our simulator.
methods: [raven_relay, raven_relay_no_comm]
seeds: 1-1
with:
  t_max: 2000000
parts:
  - tasks:
      battle: [1o_2r_vs_4r, bane_vs_hM]
    seeds: 1-3
  - tasks:
      battle: 1o_10b_vs_1r
    seeds: 1-3
    with: {t_max: 500000}
  - tasks:
      battle: [2o_20b_vs_2r, protoss_5_vs_5]
  - tasks:
      battle: [terran_5_vs_5, zerg_5_vs_5, MMM2]
    with: {t_max: 1000000}
  - tasks:
      battle: 3m
    with: {t_max: 500000}
  - methods: [raven_relay] # each enemy is seen only by the agent that spotted it first
    tasks:
      battle: terran_6_vs_5
    with: {env_args.prob_obs_enemy: 0, env_args.action_mask: False}
  - methods: [raven_relay_no_comm] # its control, and that control when all agents see the enemies
    tasks:
      battle: terran_6_vs_5
    with: {env_args.action_mask: False}
    grid:
      env_args.prob_obs_enemy: [0, 1]
  - methods: &far_sight # the control, when it sees the whole map
      - {config: raven_relay_no_comm, name: relay_far_sight, env_args.sight_range: 50}
    tasks:
      battle: [2o_20b_vs_2r, protoss_5_vs_5]
  - methods: *far_sight
    tasks:
      battle: [terran_5_vs_5, zerg_5_vs_5]
    with: {t_max: 1000000}
