# PPO with a central critic (Yu et al., 2022) with EPyMARL's settings.
extends: ippo
name: mappo
critic_type: cv_critic
