"""The keys that a run of format version 1 may lack, at the values that leave it as it was."""

from ...config import Config

EVERY_RUN: Config = {
    "dialect": None,
    "fixed_length": False,
    "epsilon_anneal_share": None,
    "calmest_epsilon": None,
    "explore_together": 0.0,
    "recurrent": True,
    "share_weights": True,
    "orthogonal_mixer": False,
    "target_updates": None,
    "count_padding": False,
    "double_q": True,
    "weight_decay": 0.0,
    "lr_finish_share": 1.0,
    "balance_weight": 0.0,
    "balance_anneal_time": 600000,
    "lock_code_after": None,
    "standardise_inputs": False,
    "use_wandb": False,
    "wandb_team": None,
    "wandb_project": None,
    "wandb_mode": "offline",
    "wandb_save_model": False,
}
OPTIONS: dict[str, Config] = {  # in env_args
    "navigation": {"decoys": 0, "oracle": False},
    "sc2": {"map_params": None},
    "battle": {"map_params": None},
}
IDLE = ("is_adv_attention", "is_stop_gradient")  # keys that nothing ever read


def upgrade(config: Config) -> Config:
    config = {key: value for key, value in (EVERY_RUN | config).items() if key not in IDLE}
    if str(config.get("env")) in OPTIONS and isinstance(config.get("env_args"), dict):
        config["env_args"] = OPTIONS[config["env"]] | config["env_args"]
    return config
