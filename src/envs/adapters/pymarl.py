"""Environments with PyMARL's or EPyMARL's `MultiAgentEnv` interface, as simulators."""

import inspect
import pickle
import random
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ...errors import ConfigError, suggestion
from ..base import BatchedEnv, Observation, TaskInfo, all_to_all
from ..workers.pool import Patience, WorkerPool
from ..workers.worker import Outcome, Simulator

SHAPES = ("n_agents", "n_actions", "obs_shape", "state_shape", "episode_limit")
FROM_EPYMARL = {"common_reward": True, "reward_scalarisation": "sum"}  # which it gives every environment
STEP = "Return (reward, ended, info) as in PyMARL, or (obs, reward, terminated, truncated, info) as in EPyMARL."


class PyMARLSimulator(Simulator):
    """A class that takes a `seed` gets one from the first episode that it plays, so each worker's differs."""

    def __init__(self, build: Callable[..., Any], env_args: Mapping[str, Any]) -> None:
        self._build, self._env_args, self._launched = build, dict(env_args), False
        self.seeded_at_launch = self.takes_seed()
        self.env = self._built(seed=0)
        info = self._ask("get_env_info")
        if wrong := [key for key in SHAPES if not isinstance(info.get(key), int | np.integer)]:
            raise ConfigError(f"get_env_info() gave {wrong[0]}={info.get(wrong[0])!r}. It must be one whole number.")
        edges = tuple(map(tuple, info.get("edges", all_to_all(info["n_agents"]))))
        self.task = TaskInfo(**{key: int(info[key]) for key in SHAPES}, edges=edges)  # type: ignore[arg-type]
        self.has_replays = hasattr(self.env, "save_replay")

    def takes_seed(self) -> bool:
        """A seed that the user gives in `env_args` is left as it is."""
        named = "seed" in _named(self._build) or "seed" in self._env_args
        return named and self._env_args.get("seed") is None

    def _built(self, seed: int) -> Any:
        return self._build(**self._env_args | ({"seed": seed} if self.seeded_at_launch else {}))

    def reset(self, seed: int) -> Observation:
        random.seed(seed)  # most of these environments draw from the global generators
        np.random.seed(seed)
        if self.seeded_at_launch and not self._launched:
            self.close()
            self.env, self._launched = self._built(seed), True
        self._ask("reset", **{"seed": seed} if "seed" in _named(getattr(self.env, "reset", None)) else {})
        return self.observe()

    def step(self, actions: np.ndarray) -> Outcome:
        answer = self._ask("step", np.array(actions, np.int64))
        if not isinstance(answer, tuple | list) or len(answer) not in (3, 5):
            given = f"{len(answer)} values" if isinstance(answer, tuple | list) else repr(answer)
            raise ConfigError(f"step() gave {given}. {STEP}")
        if not isinstance(info := answer[-1], Mapping):
            raise ConfigError(f"step() gave the info {info!r}. It must be a dict, which may be empty.")
        if len(answer) == 5:
            reward, terminated = answer[1], _for_all(answer[2])
            truncated = not terminated and _for_all(answer[3], answer[2])
        else:
            reward, truncated = answer[0], _for_all(answer[1]) and bool(info.get("episode_limit"))
            terminated = _for_all(answer[1]) and not truncated
        numbers = {str(key): float(value) for key, value in info.items() if isinstance(value, Real | np.bool_)}
        numbers.pop("episode_limit", None)
        return Outcome(
            self.observe(), float(_numbers("step() gave a reward", reward).sum()), terminated, truncated, numbers
        )

    def observe(self) -> Observation:
        obs, state, masks = (_numbers(f"{name}() gave something", self._ask(name)) for name in OBSERVING)
        return Observation(obs.astype(np.float32), state.astype(np.float32), masks.astype(bool))

    def save_replay(self) -> list[str]:
        self._ask("save_replay")
        return []

    def close(self) -> None:
        with suppress(NotImplementedError):  # as PyMARL2's base class raises
            getattr(self.env, "close", lambda: None)()

    def _ask(self, method: str, *arguments: Any, **named: Any) -> Any:
        with suppress(NotImplementedError):
            if hasattr(self.env, method):
                return getattr(self.env, method)(*arguments, **named)
        raise ConfigError(f"{type(self.env).__name__} does not implement {method}(), which is needed here. Write it.")


OBSERVING = ("get_obs", "get_state", "get_avail_actions")


def _values(given: Any) -> Any:
    """A dict by agent as a list, less its entry for all."""
    return [value for key, value in given.items() if key != "__all__"] if isinstance(given, Mapping) else given


def _numbers(what: str, given: Any) -> np.ndarray:
    if isinstance(given := _values(given), list | tuple):
        with suppress(ValueError):
            if len(shapes := {np.shape(own) for own in given}) > 1:
                raise ConfigError(f"{what} of the unequal shapes {sorted(shapes)}. Pad them to one width.")
    with suppress(TypeError, ValueError):
        if np.isfinite(numbers := np.asarray(given, np.float64)).all():
            return numbers
    raise ConfigError(f"{what} that is not made of finite numbers: {str(given)[:80]}. Give numbers.")


def _for_all(flags: Any, or_else: Any = False) -> bool:
    """Whether the episode is over, from one flag or one for each agent. An agent may have ended in either way."""
    if isinstance(flags, Mapping) and "__all__" in flags:
        return bool(flags["__all__"])
    or_else = or_else.get("__all__", or_else) if isinstance(or_else, Mapping) and len(or_else) == 1 else or_else
    return bool(np.logical_or(*(_numbers("step() gave an ending", one) for one in (flags, or_else))).all())


def _named(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}


def _arguments_for(env_class: Callable[..., Any], name: str, env_args: dict[str, Any]) -> dict[str, Any]:
    """What the class names of `env_args`. It need not name `map_name`, by which results are filed."""
    parameters = _named(env_class)
    named = {key: one for key, one in parameters.items() if one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL)}
    if not any(one.kind == one.VAR_KEYWORD for one in parameters.values()):
        if unknown := [key for key in env_args if key not in named and key != "map_name"]:
            hint = suggestion(unknown[0], named) if named else "Remove it."
            raise ConfigError(f"{name} takes no env_args.{unknown[0]}. {hint}")
        env_args = {key: value for key, value in env_args.items() if key in named}
    needed = [key for key, one in named.items() if one.default is one.empty and key not in env_args and key != "seed"]
    if missing := [key for key in needed if key not in FROM_EPYMARL]:
        raise ConfigError(f"{name} needs env_args.{missing[0]}. Set it in the environment's file.")
    return env_args | {key: FROM_EPYMARL[key] for key in needed}


def pymarl_env(env_class: Callable[..., Any]) -> Callable[..., BatchedEnv]:
    """A registry entry for a `MultiAgentEnv` class, which then runs in worker processes."""

    def build(**env_args: Any) -> BatchedEnv:
        name = getattr(env_class, "__name__", "The environment")
        try:
            pickle.dumps(env_class)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise ConfigError(
                f"Worker processes cannot import {name}. Give `pymarl_env` a class or a function at the top level of "
                "a file, or a functools.partial of one, and no lambda."
            ) from None
        ours = [key for key in Patience.model_fields if key in env_args and key not in _named(env_class)]
        patience = {key: env_args.pop(key) for key in ours}
        return WorkerPool(
            partial(PyMARLSimulator, env_class, _arguments_for(env_class, name, env_args)), name, **patience
        )

    return build
