# What each part of raven_online_plus adds: every row puts one back to the paper's setting, or drops one loss.
tasks:
  navigation: n1_c4
seeds: 101-101 # the tables' seeds are never tuned on
methods:
  - {config: raven_online_plus, name: whole_recipe} # named apart, or reports would pool it with the tables' seeds
  - {config: raven_online_plus, name: no_reconstruction, reconstruction_weight: 0}
  - {config: raven_online_plus, name: no_balance, balance_weight: 0}
  - {config: raven_online_plus, name: no_lock, lock_code_after: null}
  - {config: raven_online_plus, name: no_standardising, standardise_inputs: False}
  - {config: raven_online_plus, name: no_clock, mixer_clock: False}
  - {config: raven_online_plus, name: constant_rates, lr_finish_share: 1}
  - {config: raven_online_plus, name: long_horizon, gamma: 0.99}
  - {config: raven_online_plus, name: one_step_targets, td_lambda: 0}
  - {config: raven_online_plus, name: short_exploration, epsilon_anneal_time: 50000}
  - {config: raven_online_plus, name: no_alignment, alignment_weight: 0}
  - {config: raven_online_plus, name: no_reference, alignment_weight: 0, use_reference_td: False}
  - {config: raven_online_plus, name: no_reference_early_lock, alignment_weight: 0, use_reference_td: False, lock_code_after: 300000}
