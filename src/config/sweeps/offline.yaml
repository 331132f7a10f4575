# Offline RAVEN under both teachers, on the paper's eight settings and on a ring of twelve.
methods: [raven_offline, raven_offline_plus]
seeds: 1-5
parts:
  - tasks:
      navigation: [n1_c2, n1_c3, n1_c4, n1_c6]
  - tasks:
      navigation: n2_l1
    evaluations:
      - with env_args.map_name=n2_l2
      - with env_args.map_name=n2_l4
      - with env_args.map_name=n2_l6
  - methods: raven_offline_plus
    tasks:
      navigation: n1_c12
    seeds: 1-3
