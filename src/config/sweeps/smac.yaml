# The paper's 14 methods on SMAC. It needs StarCraft II.
methods: [raven_online, qmix, qmix_large, qmix_att, qplex, ow_qmix, cw_qmix, soft_qmix, rode, roco, teamcomm, tgcnet, cacom, expocomm_one_peer]
tasks:
  sc2: [3m, 8m, MMM, MMM2, 3s5z]
seeds: 1-4
with:
  env_args.require_game: True
