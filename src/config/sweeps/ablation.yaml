# The paper's mechanism table. All variants of a seed share its teacher.
tasks:
  navigation: n1_c2
seeds: 1-10
methods:
  - raven_offline
  - {config: raven_offline, name: raven_offline_local_residual, variant: local_residual}
  - {config: raven_offline, name: raven_offline_geometric, variant: geometric}
  - {config: raven_offline, name: raven_offline_learned_channel, variant: learned_channel}
  - {config: raven_offline, name: raven_offline_unfrozen, variant: unfrozen}
  - {config: raven_offline, name: raven_offline_joint_q, variant: joint_q}
  - {config: raven_offline, name: raven_offline_full_observation, variant: full_observation}
  - {config: raven_offline, name: raven_offline_marginal, variant: marginal}
  - {config: raven_offline, name: raven_offline_no_messages, variant: no_messages}
  # With one bit. Silence does not depend on the alphabet, so it is not run again.
  - {config: raven_offline, n_symbols: 2, name: raven_offline_k2}
  - {config: raven_offline, n_symbols: 2, name: raven_offline_local_residual_k2, variant: local_residual}
  - {config: raven_offline, n_symbols: 2, name: raven_offline_geometric_k2, variant: geometric}
  - {config: raven_offline, n_symbols: 2, name: raven_offline_learned_channel_k2, variant: learned_channel}
  - {config: raven_offline, n_symbols: 2, name: raven_offline_unfrozen_k2, variant: unfrozen}
  - {config: raven_offline, n_symbols: 2, name: raven_offline_joint_q_k2, variant: joint_q}
  - {config: raven_offline, n_symbols: 2, name: raven_offline_full_observation_k2, variant: full_observation}
  - {config: raven_offline, n_symbols: 2, name: raven_offline_marginal_k2, variant: marginal}
