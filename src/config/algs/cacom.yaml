name: cacom
agent: cacom
learner: cacom_learner
optimizer: rmsprop
reward_scaling: raw

request_dim: 8 # values of 2 bits each
reply_dim: 16
prediction_weight: 0.1
gate_lr: 0.0001
gate_interval: 10000 # environment steps between two steps of the gate's optimiser
gate_warm_up: 200000 # until then every gate is open

per_task:
  navigation:
    request_dim: 4
    reply_dim: 12
