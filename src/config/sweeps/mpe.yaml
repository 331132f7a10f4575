# The paper's 14 methods on MPE.
methods: [raven_online, qmix, qmix_large, qmix_att, qplex, ow_qmix, cw_qmix, soft_qmix, rode, roco, teamcomm, tgcnet, cacom, expocomm_one_peer]
tasks:
  mpe: [spread, tag, crypto]
seeds: 1-5
