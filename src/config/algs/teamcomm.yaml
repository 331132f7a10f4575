name: teamcomm
fidelity: re-design
agent: teamcomm
learner: teamcomm_learner
n_teams: 4
kl_weight: 0.0005
