# Online RAVEN under the paper's recipe and under ours. Their silent controls are in `controls`.
seeds: 1-3
parts:
  - methods: raven_online_plus
    tasks:
      navigation: [n1_c2, n1_c4, n1_c6, n2_l1, n2_l6]
      predator_prey: pp1
      mpe: [spread, tag, crypto]
  - methods: raven_online
    tasks:
      navigation: [n1_c2, n2_l1]
      predator_prey: pp1
  - methods: raven_online
    tasks:
      mpe: [spread, tag, crypto]
    seeds: 1-1
