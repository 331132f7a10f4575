# Models trained with one listener, deployed unchanged to more.
methods: [raven_offline, raven_offline_plus, slim]
tasks:
  navigation: n2_l1
seeds: 1-5
evaluations:
  - with env_args.map_name=n2_l2
  - with env_args.map_name=n2_l4
  - with env_args.map_name=n2_l6
