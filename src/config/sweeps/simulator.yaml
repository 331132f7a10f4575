# Does our simulator teach what the game teaches? The game's own curves are known for these settings.
methods: [qmix_pymarl]
tasks:
  battle: [3m, 5m_vs_6m, 2s3z, 3s5z]
seeds: 1-1
