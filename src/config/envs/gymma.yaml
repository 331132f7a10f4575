# EPyMARL's Gymnasium tasks. Further env_args go to gymnasium.make.
env: gymma
env_args:
  key: null # such as lbforaging:Foraging-8x8-2p-3f-v3, rware:rware-tiny-2ag-v2 or pz-mpe-simple-spread-v3
  time_limit: null # the environment's own length; with a number, that and every other end is final, as in EPyMARL
  pretrained_wrapper: null # not implemented
  reward_scalarisation: sum # or mean, over the agents
t_max: 2050000
