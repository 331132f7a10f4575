# What each part of raven_relay adds, where a team must spell a goal and find it, wait for news, or agree on a moment.
methods:
  - &whole {config: raven_relay, name: relay_whole}
  - {config: raven_relay, name: relay_no_prediction, prediction_weight: 0}
  - &no_patience {config: raven_relay, name: relay_no_patience, patience: 0}
  - &one_rate {config: raven_relay, name: relay_one_rate, calmest_epsilon: null}
  - {config: raven_relay, name: relay_exploring_alone, explore_together: 0}
  - {config: raven_relay, name: relay_no_baseline, value_baseline: False}
  - {config: raven_relay, name: relay_adam, optimizer: adam}
  - {config: raven_relay, name: relay_no_gates, head: mlp, scale_to_crowd: False}
  - &no_noise {config: raven_relay, name: relay_no_noise, symbol_noise: 0}
  - &no_balance {config: raven_relay, name: relay_no_balance, even_use_weight: 0}
  - &neither {config: raven_relay, name: relay_no_noise_or_balance, symbol_noise: 0, even_use_weight: 0}
  - {config: raven_relay, name: relay_predicting_all, predict_only_news: False}
seeds: 101-101 # the tables' seeds are never tuned on
parts:
  - tasks:
      navigation: n4_g16
    with:
      t_max: 400000
  - tasks:
      games: moment
    with:
      t_max: 40000
      test_interval: 10000
  - methods: [*whole, *no_patience, *one_rate, *neither]
    tasks:
      games: hasty
    with:
      t_max: 100000
      test_interval: 10000
  - methods: [*whole, *no_noise, *no_balance, *neither] # the parts that keep all symbols alive
    tasks:
      games: spelling
    seeds: 101-103
    with:
      t_max: 20000
      test_interval: 10000
