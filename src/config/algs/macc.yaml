name: macc
fidelity: from its paper
agent: macc
obs_last_action: False
obs_agent_id: False
policy_hidden_dim: 64

# Each iteration takes the episodes just played, so these four go together.
runner: parallel
batch_size_run: 36
batch_size: 36
buffer_size: 36
updates_per_episode: 0.027777777777777776
action_selector: multinomial

learner: macc_learner
gamma: 0.9
lr: 0.00004 # of the action policy
message_lr: 0.005
action_entropy_coef: 0.001
message_entropy_coef: 0.001
social_weight: 0.005
policy_warm_up: 400 # iterations in which only the critic learns
message_credit: next_step # same_step imitates the RAVEN paper's account of MACC

critic_widths: [512, 1024, 512]
critic_lr: 0.005
critic_l1: 0.0001
critic_tau: 0.0001
critic_buffer_size: 100000 # steps
critic_batch_size: 900
critic_updates: 36 # per iteration

per_task:
  "n2_l*":
    lr: 0.001
    critic_lr: 0.01
    message_entropy_coef: 0.002
