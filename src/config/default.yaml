# Later layers win: this file, our file of the environment, ours of the algorithm, the user's two, then `with key=value`.
# Intervals count training environment steps unless they say otherwise.

# --- The run ---
name: default # the method's name in result folders and reports
label: default_label # a tag with no effect
repeat_id: 1 # a tag with no effect
fidelity: null # a caveat that reports print beside the method, such as "re-design"
seed: null # drawn at random if null
run: default # the training loop
dialect: null # whose file --config is: pymarl, pymarl2, epymarl or raven; null tells by its keys
imports: [] # modules or .py files to import first, which may add to the registries
t_max: 2050000 # the budget in environment steps

# --- The task and its channel ---
env: navigation # the environment's registered name
env_args: {} # its options, which its own file lists
fixed_length: False # True declares that all episodes last equally long, whatever the team does
messages: True # False turns a talking method into its silent control
edges: null # who may talk to whom, as [[sender, receiver], ...]; null is the task's own
n_symbols: 4 # the alphabet of methods that send symbols
silence_dead: False # in battles, dead units stop sending
message_loss: 0.0 # the chance that a message is lost on an edge; its receiver then keeps the last one
send_every: 1 # steps from one message to the next
message_delay: 1 # steps from sending a message to reading it
message_range: null # agents hear each other only within this distance, in the task's units; null is any distance

# --- Collection ---
runner: episode # episode plays one episode at a time, and parallel plays batch_size_run of them
batch_size_run: 1 # episodes played side by side
updates_per_episode: 1.0 # optimiser steps for each episode played, whatever batch_size_run is
action_selector: epsilon_greedy # epsilon_greedy, or multinomial for a stochastic policy
epsilon_start: 1.0 # the chance of a random action at the start
epsilon_finish: 0.05 # the chance of a random action once it has fallen
epsilon_anneal_time: 50000 # the steps over which that chance falls
epsilon_anneal_share: null # in place of epsilon_anneal_time: that share of t_max. Whichever is set later counts
calmest_epsilon: null # episodes that are played side by side explore at rates from epsilon down to this
explore_together: 0.0 # the share of steps at which all agents draw the same exploration

# --- Networks ---
mac: basic_mac # the multi-agent controller, which runs the agents
agent: rnn # the agent's network
rnn_hidden_dim: 64 # the width of its recurrent state
recurrent: True # False puts a linear layer and a ReLU in the GRU's place
share_weights: True # False gives each agent a network of its own
obs_last_action: True # append the agent's last action to its observation
obs_agent_id: True # append the agent's identity to its observation
mixer: qmix # what joins the agents' utilities into the team's value; null is independent learners
orthogonal_mixer: False # start QMIX's hypernetworks orthogonal, with no biases
mixing_embed_dim: 32 # the width of the mixer's hidden layer
hypernet_embed: 64 # the width of its hypernetworks
hypernet_layers: 2 # their depth, 1 or 2
mixer_clock: False # append a thermometer code of the time to the mixer's state

# --- Learning ---
learner: q_learner # what makes the updates
buffer_size: 5000 # the episodes that the buffer keeps; transitions in offline RAVEN
batch_size: 32 # the episodes in one update; transitions in offline RAVEN
gamma: 0.99 # the discount
double_q: True # weighted QMIX, Soft-QMIX and the role methods choose next actions in their own ways
td_lambda: 0.0 # the λ of TD(λ) targets; 0 is the one-step target
td_loss_weight: 1.0 # the factor on the squared TD error; PyMARL2's learners use 0.5
target_update_interval: 200 # episodes between copies to the target networks
target_updates: null # in place of that interval: above 1, the updates between copies; up to 1, a soft update's rate
count_padding: False # the rewards' statistics also count a padded batch's zeros, as EPyMARL's do
reward_scaling: auto # standardise, scale (no centring) or raw; auto standardises if fixed_length, and otherwise scales
reconstruction_weight: 0.0 # the weight of a loss on predicting the agent's observation from its recurrent state
balance_weight: 0.0 # online RAVEN only: the weight of a loss that keeps one symbol from taking most messages
balance_anneal_time: 600000 # the step by which balance_weight has fallen linearly to zero
lock_code_after: null # online RAVEN only: from this step on, senders keep their code; null is never
standardise_inputs: False # train on observations and states scaled by running statistics; null, if the agent allows
optimizer: adam # adam, rmsprop or soap
lr: 0.0005 # the learning rate
lr_finish_share: 1.0 # every learning rate falls linearly to this share of itself at t_max
optim_alpha: 0.99 # RMSprop's smoothing constant
optim_eps: 0.00001 # the term that RMSprop adds to its denominator
weight_decay: 0.0 # the optimiser's L2 penalty
grad_norm_clip: 10.0 # the largest norm of a gradient

# --- Evaluation ---
test_interval: 50000 # steps between tests
test_nepisode: 100 # episodes in each test
test_greedy: True # for methods with a stochastic policy; value-based methods always test greedily
final_nepisode: 1000 # episodes in the final evaluation

# --- Records ---
local_results_path: results # the root of everything that a run writes
log_interval: 10000 # steps between lines on the console
runner_log_interval: 10000 # steps between statistics of the training episodes
learner_log_interval: 10000 # steps between statistics of the updates
use_tensorboard: False # also write the statistics for TensorBoard
use_wandb: False # Weights & Biases, with EPyMARL's keys
wandb_team: null # the team on Weights & Biases
wandb_project: null # the project there
wandb_mode: offline # offline or online
wandb_save_model: False # also upload the final policy
checkpoint_interval: 200000 # steps between checkpoints; 0 writes one only on a signal and at the end
keep_checkpoint: True # keep the last one after the end, so that the run can be resumed to a larger t_max

# --- PyMARL's saved models ---
save_model: False # save models as PyMARL does
save_model_interval: 2000000 # steps between them
checkpoint_path: "" # a folder of step folders under <local_results_path>/models
load_step: 0 # load the saved step that is nearest to this; 0 is the latest
evaluate: False # test the loaded model and stop
save_replay: False # test the loaded model, save a replay of the game and stop

# --- Hardware ---
use_cuda: null # True trains on a GPU if there is one, and False never does; null, if the updates are large enough to gain
buffer_cpu_only: True # accepted from PyMARL's commands; replay always stays in main memory
threads: null # the CPU threads of a run; null is the cores that it may use, up to 8. Their number changes no result
use_kernels: True # the tuned CPU paths; False runs their plain PyTorch definitions
