# raven_relay, with one set of settings, beside its silent control. The oracle is that control, shown the goal itself.
seeds: 1-3
parts:
  - methods: [raven_relay, raven_relay_no_comm]
    tasks:
      hallway: hallway
      navigation: [n3_h2, n3_h4, n4_g16, n1_c2, n1_c6, n2_l1, n2_l6]
      mpe: [spread, tag, crypto]
      traffic_junction: [tj_easy, tj_medium, tj_hard]
  - methods: [{config: raven_relay_no_comm, name: relay_oracle, env_args.oracle: True}]
    tasks:
      navigation: [n3_h2, n3_h4, n4_g16]
  - methods:
      - {config: raven_relay, name: relay_decoys}
      - {config: raven_relay_no_comm, name: relay_decoys_no_comm}
      - {config: raven_relay_no_comm, name: relay_decoys_oracle, env_args.oracle: True}
    tasks:
      navigation: n2_l1
    with:
      env_args.decoys: 5
