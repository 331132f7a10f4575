# Win rate against bits, on a battle where silence loses, in our simulator.
methods: [raven_online, raven_no_comm, raven_relay, qmix, qmix_att, ndq, cacom, expocomm_one_peer, teamcomm, tgcnet]
tasks:
  battle: 1o_2r_vs_4r
seeds: 1-1
with:
  t_max: 2000000
