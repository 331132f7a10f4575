"""The `env_args` under which a run of format version 1 plays a user's environment as it did then."""

from ...config import Config
from ...config.yaml_files import shipped_names

ZOO_DEFAULTS: Config = {"kwargs": {}, "time_limit": 25, "team_reward": "sum", "state": "joined"}
ZOO_KEYS = ("map_name", *ZOO_DEFAULTS, "max_restarts", "timeout")  # any other was ignored


def upgrade(config: Config) -> Config:
    env, env_args = config.get("env"), config.get("env_args") or {}
    if env == "pettingzoo":
        env_args = ZOO_DEFAULTS | {key: value for key, value in env_args.items() if key in ZOO_KEYS}
    elif env == "gymma":
        from ...envs.adapters.gymma import as_played  # late, since reports need no simulator otherwise

        env_args = as_played({"time_limit": 100} | env_args)
    elif config.get("imports") and env not in shipped_names("envs"):
        env_args = env_args | {"fork_arguments": False}
    else:
        return config
    return config | {"env_args": env_args}
