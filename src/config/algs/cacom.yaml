name: cacom
agent: cacom
learner: cacom_learner
optimizer: rmsprop
reward_scaling: raw

request_dim: 8 # the values in a request, of 2 bits each
reply_dim: 16 # the values in a reply, of 2 bits each
prediction_weight: 0.1 # the weight of the loss on predicting teammates' utilities
gate_lr: 0.0001 # the learning rate of the gate that holds replies back
gate_interval: 10000 # environment steps between two steps of the gate's optimiser
gate_warm_up: 200000 # until this step every gate is open

per_task:
  navigation:
    request_dim: 4
    reply_dim: 12
