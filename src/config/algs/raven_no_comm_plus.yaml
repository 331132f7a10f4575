# The plain backbone under raven_online_plus's recipe. It trains the same weights as that method with messages=False.
extends: raven_online_plus
name: raven_no_comm_plus
mac: basic_mac
agent: rnn
mixer: qmix
learner: q_learner
balance_weight: 0.0
lock_code_after: null
