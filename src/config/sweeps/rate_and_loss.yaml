# Frozen offline models under fewer and lost messages. It reuses the ablation's runs.
tasks:
  navigation: n1_c2
seeds: 1-8
methods:
  - raven_offline
  - {config: raven_offline, name: raven_offline_local_residual, variant: local_residual}
  - {config: raven_offline, name: raven_offline_geometric, variant: geometric}
  - {config: raven_offline, name: raven_offline_learned_channel, variant: learned_channel}
evaluations:
  - --send-every 1
  - --send-every 2
  - --send-every 4
  - --send-once
  - --message-loss 0.1
  - --message-loss 0.3
