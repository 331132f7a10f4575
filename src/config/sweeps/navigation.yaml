# The paper's navigation table. Offline RAVEN and SLIM train with one listener only: see zero_shot.
seeds: 1-5
parts:
  - methods: [raven_offline, raven_online, slim, ndq, cacom, expocomm, macc]
    tasks:
      navigation: [n1_c2, n1_c3, n1_c4, n1_c6]
  - methods: [raven_online, ndq, cacom, expocomm, macc]
    tasks:
      navigation: [n2_l1, n2_l2, n2_l4, n2_l6]
  - methods: [raven_offline, slim]
    tasks:
      navigation: n2_l1
    evaluations:
      - with env_args.map_name=n2_l2
      - with env_args.map_name=n2_l4
      - with env_args.map_name=n2_l6
