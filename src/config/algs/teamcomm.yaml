name: teamcomm
fidelity: re-design
agent: teamcomm
learner: teamcomm_learner
n_teams: 4 # the teams that agents can join
kl_weight: 0.0005 # the weight of the bottleneck's loss
