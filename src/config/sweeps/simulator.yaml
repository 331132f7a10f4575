# Does our simulator teach what the game teaches? The game's own curves are known for these settings.
seeds: 1-1
parts:
  - methods: [{config: qmix, batch_size_run: 4, updates_per_episode: 0.25}] # as in SMACv2's paper
    tasks:
      battle: [terran_5_vs_5, protoss_5_vs_5]
    with: {t_max: 1000000}
  - methods: [qmix_pymarl]
    tasks:
      battle: 1o_10b_vs_1r
    with: {t_max: 1000000, env_args.state_last_action: False}
  - methods: [qmix_pymarl]
    tasks:
      battle: [3m, 5m_vs_6m, 2s3z, 3s5z]
