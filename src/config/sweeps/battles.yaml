# Our recipes for battles and the paper's, each beside its silent control, in our simulator.
seeds: 1-3
parts:
  - methods: [raven_battle_plus, raven_battle]
    tasks:
      battle: [MMM2, 3m, 8m, MMM, 3s5z]
  - methods: [raven_battle_no_comm_plus, raven_battle_no_comm]
    tasks:
      battle: MMM2
  - methods: [raven_battle_plus, raven_battle]
    tasks:
      battle: [5m_vs_6m, 3s5z_vs_3s6z]
    seeds: 1-1
  - methods: [raven_online, raven_no_comm, qmix]
    tasks:
      battle: [3m, 8m, MMM, MMM2, 3s5z]
    seeds: 1-1
  - methods: [raven_online, raven_no_comm]
    tasks:
      battle: MMM2
    seeds: 2-3
