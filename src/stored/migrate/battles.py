"""Battles in format version 1, which had fixed ranges and the first rules of our simulator."""

from ...config import Config

SMACS_RANGES = {"sight_range": 9, "shoot_range": 6}


def upgrade(config: Config) -> Config:
    if config["env"] not in ("sc2", "battle"):
        return config
    return config | {"env_args": SMACS_RANGES | config["env_args"]}


def upgrade_simulators(stated: dict[str, str], config: Config) -> dict[str, str]:
    """A folder that holds only a policy states none."""
    return {"battle-rules": "1"} | stated if config.get("env") == "battle" else stated
