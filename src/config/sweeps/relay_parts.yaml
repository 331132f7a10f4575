# What each part of raven_relay adds, where a team must choose what to say, pass it on, spell it, or agree on a moment.
methods:
  - {config: raven_relay, name: relay_whole}
  - {config: raven_relay, name: relay_no_gaps, gap_weight: 0}
  - {config: raven_relay, name: relay_no_prediction, prediction_weight: 0}
  - {config: raven_relay, name: relay_no_noise, symbol_noise: 0}
  - {config: raven_relay, name: relay_no_balance, balance_weight: 0}
  - {config: raven_relay, name: relay_state_mixer, mixer: qmix}
  - {config: raven_relay, name: relay_exploring_alone, explore_together: 0}
parts: # the tables' seeds are never tuned on
  - tasks:
      navigation: [n1_c2, n3_h2]
      hallway: hallway
    seeds: 101-101
    with:
      t_max: 400000
  - tasks:
      games: [relay, spelling]
    seeds: 101-103
    with:
      t_max: 30000
      test_interval: 10000
