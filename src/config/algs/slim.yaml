name: slim
fidelity: re-design
agent: slim
obs_last_action: False
obs_agent_id: False
slim_width: 128 # the width of its layers
cache_length: 25 # the steps for which symbols are cached

# Each update takes the episodes just played, so these four go together.
runner: parallel
batch_size_run: 32
batch_size: 32
buffer_size: 32
updates_per_episode: 0.03125
action_selector: multinomial

learner: ppo_learner
critic_hidden_dim: 256 # the width of the critic
gae_lambda: 0.95 # the λ of generalised advantage estimation
eps_clip: 0.2
critic_coef: 0.5 # the weight of the critic's loss
entropy_coef: 0.01
mini_epochs: 5 # passes over each batch
n_minibatches: 2 # the parts of a batch in each pass
grad_norm_clip: 0.5
