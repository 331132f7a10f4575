# The paper's recipe on its five maps, beside its silent control and QMIX, in our simulator.
seeds: 1-3
parts:
  - methods: [raven_online, raven_no_comm, qmix]
    tasks:
      battle: [3m, 8m, MMM, MMM2, 3s5z]
    seeds: 1-1
  - methods: [raven_online, raven_no_comm]
    tasks:
      battle: MMM2
    seeds: 2-3
