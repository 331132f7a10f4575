# Later files win: this one, the environment's, the algorithm's, then `with key=value`.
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
env: navigation
env_args: {}
edges: null # who may talk to whom, as [[sender, receiver], ...]; null is the task's own
n_symbols: 4 # the alphabet of methods that send symbols
silence_dead: False # in battles, dead units stop sending

# --- Collection ---
runner: episode
batch_size_run: 1 # episodes played side by side
updates_per_episode: 1.0 # whatever batch_size_run is
action_selector: epsilon_greedy
epsilon_start: 1.0
epsilon_finish: 0.05
epsilon_anneal_time: 50000
epsilon_anneal_share: null # in its place: that share of t_max. Whichever is set later counts
explore_together: 0.0 # the share of steps at which all agents draw the same exploration

# --- Networks ---
mac: basic_mac
agent: rnn
rnn_hidden_dim: 64
recurrent: True # False puts a linear layer and a ReLU in the GRU's place
share_weights: True # False gives each agent a network of its own
obs_last_action: True # append the agent's last action to its observation
obs_agent_id: True # and its identity
mixer: qmix # null is independent learners
orthogonal_mixer: False # start QMIX's hypernetworks orthogonal, with no biases
mixing_embed_dim: 32
hypernet_embed: 64
hypernet_layers: 2
mixer_clock: False # append a thermometer code of the time to the mixer's state

# --- Learning ---
learner: q_learner
buffer_size: 5000 # episodes
batch_size: 32 # episodes
gamma: 0.99
double_q: True # weighted QMIX, Soft-QMIX and the role methods choose next actions in their own ways
td_lambda: 0.0 # 0 is the one-step target
td_loss_weight: 1.0 # PyMARL2's learners use 0.5
target_update_interval: 200 # episodes between copies to the target networks
target_updates: null # in its place: above 1, the updates between copies; up to 1, the rate of a soft update
count_padding: False # the rewards' statistics also count a padded batch's zeros, as EPyMARL's do
reward_scaling: standardise # standardise, scale (no centring) or raw
reconstruction_weight: 0.0 # of predicting the agent's observation from its recurrent state
balance_weight: 0.0 # online RAVEN and its relay only: of keeping any one symbol from taking most messages
balance_anneal_time: 600000 # by then online RAVEN's weight has fallen linearly to zero
lock_code_after: null # online RAVEN only: from this step on, senders keep their code; null is never
standardise_inputs: False # train on observations and states scaled by running statistics
optimizer: adam # adam, rmsprop or soap
lr: 0.0005
lr_finish_share: 1.0 # every learning rate falls linearly to this share of itself at t_max
optim_alpha: 0.99 # RMSprop only
optim_eps: 0.00001 # RMSprop only
weight_decay: 0.0
grad_norm_clip: 10.0

# --- Evaluation ---
test_interval: 50000
test_nepisode: 100
test_greedy: True # for methods with a stochastic policy; value-based methods always test greedily
final_nepisode: 1000

# --- Records ---
local_results_path: results # the root of everything that a run writes
log_interval: 10000 # console
runner_log_interval: 10000
learner_log_interval: 10000
use_tensorboard: False
use_wandb: False # Weights & Biases, with EPyMARL's keys
wandb_team: null
wandb_project: null
wandb_mode: offline # or online
wandb_save_model: False # also upload the final policy
checkpoint_interval: 200000 # for `raven resume`; 0 writes one only on a signal and at the end
keep_checkpoint: True # after the run has finished, so that it can be resumed to a larger t_max

# --- PyMARL's saved models ---
save_model: False
save_model_interval: 2000000
checkpoint_path: "" # a folder of step folders under <local_results_path>/models
load_step: 0 # the nearest saved step; 0 is the latest
evaluate: False # test the loaded model and stop
save_replay: False # the same, and save a game replay

# --- Hardware ---
use_cuda: True # if there is a GPU
buffer_cpu_only: True # accepted from PyMARL's commands; replay always stays in main memory
threads: 1
use_kernels: True # the tuned CPU paths; False runs their plain PyTorch definitions
