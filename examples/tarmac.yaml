name: tarmac
extends: raven_no_comm # QMIX with the RAVEN paper's settings
imports: [tarmac.py]
agent: tarmac
key_width: 32
value_width: 10

per_task:
  games: # these take seconds, so they need a quicker pace than the paper's tasks
    mixer: vdn # a mixer that reads the state can explain the reward with no agent using a message
    runner: parallel
    batch_size_run: 8
    updates_per_episode: 0.25
    target_update_interval: 50
    lr: 0.005
    t_max: 8000
    epsilon_anneal_time: 6000
