"""Environments, chosen by the key `env` and built as `REGISTRY[env](**env_args)`. Nothing here imports torch."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from ..config import choose
from ..errors import ConfigError, suggestion
from .adapters.gymma import gymma
from .adapters.pettingzoo import pettingzoo
from .adapters.pymarl import pymarl_env
from .adapters.smaclite import smaclite
from .adapters.smax import Smax
from .adapters.starcraft import starcraft
from .base import BatchedEnv, TaskInfo
from .battle import Battle
from .built_in.games import game
from .built_in.hallway import Hallway
from .built_in.mpe import mpe
from .built_in.navigation import navigation
from .built_in.predator_prey import PredatorPrey
from .built_in.traffic_junction import TrafficJunction
from .smac_maps import smac_task

__all__ = ["REGISTRY", "BatchedEnv", "TaskInfo", "describe_task", "make_env", "pymarl_env"]

REGISTRY: dict[str, Callable[..., BatchedEnv]] = {
    "navigation": navigation,
    "mpe": mpe,
    "predator_prey": PredatorPrey,
    "traffic_junction": TrafficJunction,
    "hallway": Hallway,
    "games": game,
    "battle": Battle,
    "sc2": starcraft,
    "smax": Smax,
    "smaclite": smaclite,
    "pettingzoo": pettingzoo,
    "gymma": gymma,
}


def make_env(name: str, env_args: Mapping[str, Any]) -> BatchedEnv:
    build = choose(REGISTRY, "env", name)
    signature = inspect.signature(build)
    try:
        signature.bind(**env_args)
    except TypeError as error:
        unknown = [key for key in env_args if key not in signature.parameters]
        hint = suggestion(unknown[0], signature.parameters) if unknown else "Set it under env_args."
        raise ConfigError(f"env={name} cannot be built from these env_args: {error}. {hint}") from None
    env = build(**env_args)
    if not isinstance(env, BatchedEnv):
        raise ConfigError(
            f"env={name} gave a {type(env).__name__}, which is not a BatchedEnv. Subclass that, or register a "
            "PyMARL-style class as `pymarl_env(YourClass)`."
        )
    return env


def describe_task(name: str, env_args: Mapping[str, Any]) -> TaskInfo:
    """A task's shapes and edges. SMAC's maps need neither the game nor its packages for that."""
    if name == "sc2":
        return smac_task(env_args)
    env = make_env(name, env_args)
    env.close()
    return env.task
