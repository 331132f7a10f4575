"""Environments, chosen by the key `env` and built as `REGISTRY[env](**env_args)`. Nothing here imports torch."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from ..config import choose
from ..errors import ConfigError, suggestion
from .adapters.gymma import gymma, module_of
from .adapters.pettingzoo import pettingzoo
from .adapters.pymarl import PyMARLClass, pymarl_env
from .adapters.smaclite import smaclite
from .adapters.smacv2 import scenario, starcraft_v2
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
from .checking import Guard
from .functions import from_function, register_function
from .smac_maps import smac_task
from .trial import play_trial
from .workers.pool import WorkerPool

__all__ = [
    "REGISTRY",
    "BatchedEnv",
    "TaskInfo",
    "describe_task",
    "is_ours",
    "make_env",
    "modules_named",
    "pymarl_env",
    "register_function",
    "try_out",
]

REGISTRY: dict[str, Callable[..., BatchedEnv]] = {
    "navigation": navigation,
    "mpe": mpe,
    "predator_prey": PredatorPrey,
    "traffic_junction": TrafficJunction,
    "hallway": Hallway,
    "games": game,
    "battle": Battle,
    "sc2": starcraft,
    "sc2v2": starcraft_v2,
    "smax": Smax,
    "smaclite": smaclite,
    "pettingzoo": pettingzoo,
    "gymma": gymma,
}
_SHIPPED = dict(REGISTRY)
REGISTRY["function"] = from_function  # which is the user's code, and is checked as that


def is_ours(name: str) -> bool:
    """Whether the name still stands for the task or the adapter that we ship."""
    return name in _SHIPPED and REGISTRY.get(name) is _SHIPPED[name]


def make_env(name: str, env_args: Mapping[str, Any]) -> BatchedEnv:
    """Build the registered environment of this name. One of the user's own is checked at every step."""
    build = choose(REGISTRY, "env", name)
    if not isinstance(build, PyMARLClass):  # which alone has a use for that key
        env_args = {key: value for key, value in env_args.items() if key != "fork_arguments"}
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
    if not is_ours(name) and not isinstance(env, WorkerPool):  # a pool checks its simulators itself
        Guard(env, f"env={name}").install()
    return env


def try_out(name: str, env_args: Mapping[str, Any], with_positions: bool) -> None:
    """Play a little of a user's environment, and refuse it if what comes back cannot be read."""
    if name in ("pettingzoo", "gymma") or not is_ours(name):
        with closing(make_env(name, env_args)) as env:
            play_trial(env, f"env={name}", with_positions)


def modules_named(name: str, env_args: Mapping[str, Any]) -> list[str]:
    """The Python modules that `env_args` ask for, which building the environment imports."""
    if name == "pettingzoo":
        return [str(env_args.get("map_name"))]
    if name == "gymma" and (module := module_of(str(env_args.get("key")))):
        return [module]
    return []


def describe_task(name: str, env_args: Mapping[str, Any]) -> TaskInfo:
    """A task's shapes and edges. SMAC's maps need neither the game nor its packages for that."""
    if name == "sc2":
        return smac_task(env_args)
    if name == "sc2v2":
        return smac_task(scenario(env_args))
    env = make_env(name, env_args)
    env.close()
    return env.task
