name: tgcnet
fidelity: re-design
agent: tgcnet
learner: tgcnet_learner
mixer: graph # or qmix, on the state
