name: macc
fidelity: from its paper
agent: macc
obs_last_action: False
obs_agent_id: False
policy_hidden_dim: 64 # the width of the action and message policies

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
message_lr: 0.005 # the learning rate of the message policy
action_entropy_coef: 0.001 # the weight of the actions' entropy bonus
message_entropy_coef: 0.001 # the weight of the messages' entropy bonus
social_weight: 0.005 # the weight of the loss that makes receivers react to symbols
policy_warm_up: 400 # iterations in which only the critic learns
message_credit: next_step # when a symbol is credited; same_step imitates the RAVEN paper's account of MACC

critic_widths: [512, 1024, 512] # the critic's hidden layers
use_cuda: True # where there is a GPU, since so wide a critic gains from it on a task of any size
critic_lr: 0.005 # its learning rate
critic_l1: 0.0001 # its L1 penalty
critic_tau: 0.0001 # the rate at which its target network follows
critic_buffer_size: 100000 # the steps that its buffer keeps
critic_batch_size: 900 # the steps in one of its updates
critic_updates: 36 # its updates in each iteration

per_task:
  "n2_l*":
    lr: 0.001
    critic_lr: 0.01
    message_entropy_coef: 0.002
