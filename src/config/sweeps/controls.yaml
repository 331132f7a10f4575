# What messages add: each recipe beside the same backbone without them.
methods: [raven_online, raven_no_comm, raven_online_plus, raven_no_comm_plus]
tasks:
  predator_prey: pp1
  mpe: spread
seeds: 1-5
