# The paper's whole table, with our simulator in StarCraft II's place.
methods: [raven_online, qmix, qmix_large, qmix_att, qplex, ow_qmix, cw_qmix, soft_qmix, rode, roco, teamcomm, tgcnet, cacom, expocomm_one_peer]
tasks:
  battle: [3m, 8m, MMM, MMM2, 3s5z]
  mpe: [spread, tag, crypto]
seeds: 1-4
