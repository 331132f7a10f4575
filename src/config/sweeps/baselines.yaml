# One comparison of each kind that fits a workstation. `navigation` and `mpe` are the paper's full tables.
seeds: 1-1
parts:
  - methods: [raven_offline, raven_online, slim, ndq, cacom, expocomm, macc]
    tasks:
      navigation: n2_l1
  - methods: [raven_online, qmix, qmix_large, qmix_att, qplex, ow_qmix, cw_qmix, soft_qmix, rode, roco, teamcomm, tgcnet, cacom, expocomm_one_peer]
    tasks:
      mpe: spread
    with:
      t_max: 250000 # past every method's warm-up
