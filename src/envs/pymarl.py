"""Environments with PyMARL's or EPyMARL's `MultiAgentEnv` interface, as simulators."""

import inspect
import random
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..errors import ConfigError
from .base import BatchedEnv, Observation, TaskInfo, all_to_all
from .worker import Outcome, Simulator
from .worker_pool import Patience, WorkerPool

SHAPES = ("n_agents", "n_actions", "obs_shape", "state_shape", "episode_limit")


class PyMARLSimulator(Simulator):
    def __init__(self, build: Callable[..., Any], env_args: Mapping[str, Any]) -> None:
        self.env = build(**env_args)
        info = self.env.get_env_info()
        if wrong := [key for key in SHAPES if not isinstance(info.get(key), int | np.integer)]:
            raise ConfigError(f"get_env_info() gave {wrong[0]}={info.get(wrong[0])!r}. It must be one whole number.")
        edges = tuple(map(tuple, info.get("edges", all_to_all(info["n_agents"]))))
        self.task = TaskInfo(**{key: int(info[key]) for key in SHAPES}, edges=edges)  # type: ignore[arg-type]

    def reset(self, seed: int) -> Observation:
        random.seed(seed)  # most of these environments draw from the global generators
        np.random.seed(seed)
        self.env.reset(**{"seed": seed} if "seed" in inspect.signature(self.env.reset).parameters else {})
        return self.observe()

    def step(self, actions: np.ndarray) -> Outcome:
        answer = self.env.step(actions.tolist())
        if len(answer) == 5:  # EPyMARL's
            _, reward, terminated, truncated, info = answer
        else:
            reward, ended, info = answer
            truncated = ended and info.get("episode_limit", False)
            terminated = ended and not truncated
        numbers = {key: float(value) for key, value in info.items() if isinstance(value, Real | np.bool_)}
        numbers.pop("episode_limit", None)
        return Outcome(self.observe(), float(np.sum(reward)), bool(terminated), bool(truncated), numbers)

    def observe(self) -> Observation:
        obs, state, avail_actions = self.env.get_obs(), self.env.get_state(), self.env.get_avail_actions()
        if len({np.shape(own) for own in obs}) > 1:
            raise ConfigError(f"get_obs() gave shapes {[np.shape(own) for own in obs]}. Pad them to one width.")
        return Observation(np.asarray(obs, np.float32), np.asarray(state, np.float32), np.asarray(avail_actions, bool))

    def close(self) -> None:
        if hasattr(self.env, "close"):
            self.env.close()


def pymarl_env(env_class: Callable[..., Any]) -> Callable[..., BatchedEnv]:
    """A registry entry for a `MultiAgentEnv` class, which then runs in worker processes."""

    def build(**env_args: Any) -> BatchedEnv:
        patience = {key: env_args.pop(key) for key in Patience.model_fields if key in env_args}
        name = getattr(env_class, "__name__", "The environment")
        return WorkerPool(partial(PyMARLSimulator, env_class, env_args), name, **patience)

    return build
