"""An environment that a Python function makes, as in a notebook, where no file can name it."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from ..errors import ConfigError
from ..files import digest
from .adapters.pettingzoo import PettingZoo, PettingZooSettings
from .adapters.pymarl import pymarl_env
from .base import BatchedEnv
from .checking import Guard
from .workers.pool import WorkerPool
from .workers.seeding import keeping_global_generators

_builders: dict[tuple[str, str], Callable[[], BatchedEnv]] = {}  # by name and fingerprint


def register_function(make: Callable[[], Any]) -> dict[str, Any]:
    """Let this process train and evaluate on what `make()` returns. Returns the settings that name it.

    That may be a `BatchedEnv`, a PettingZoo parallel environment, or one with PyMARL's `MultiAgentEnv` interface.
    """
    with keeping_global_generators():
        sample = make()
        name, build = _adapted(make, sample)
        fingerprint = _fingerprint(build, name)
    _builders[name, fingerprint] = build
    return {"env": "function", "env_args": {"map_name": name, "fingerprint": fingerprint}}


def from_function(map_name: str, fingerprint: str) -> BatchedEnv:
    if (map_name, fingerprint) not in _builders:
        raise ConfigError(
            f"{map_name} was made by a Python function, which this process does not have. In Python, give that "
            "function to `raven_marl.envs.register_function` first."
        )
    return _builders[map_name, fingerprint]()


def _adapted(make: Callable[[], Any], sample: Any) -> tuple[str, Callable[[], BatchedEnv]]:
    """The environment's name, and what builds it as a batch of episodes."""
    name = type(sample).__name__
    if isinstance(sample, BatchedEnv):
        sample.close()
        return name, make
    in_a_worker = partial(_call_pickled, cloudpickle.dumps(make))  # a worker cannot import a notebook's cells
    if hasattr(sample, "get_env_info"):
        return name, pymarl_env(in_a_worker)
    if hasattr(sample, "possible_agents") and not hasattr(sample, "agent_iter"):
        name = getattr(sample, "metadata", {}).get("name", name)
        settings = PettingZooSettings(map_name=name, kwargs={}, time_limit=None, team_reward="sum", state="own")
        return name, partial(WorkerPool, partial(PettingZoo, settings, in_a_worker), name)
    raise ConfigError(
        f"The function gave a {name}. It must give a BatchedEnv, a PettingZoo parallel environment or a PyMARL "
        "MultiAgentEnv. For Gymnasium's, use the environment gymma."
    )


def _call_pickled(function: bytes) -> Any:
    return cloudpickle.loads(function)()


def _fingerprint(build: Callable[[], BatchedEnv], name: str) -> str:
    """A digest of the task's sizes and of one episode of random play, so that unlike tasks are not pooled."""
    with closing(build()) as env:
        if not isinstance(env, WorkerPool):
            Guard(env, name).install()
        rng = np.random.default_rng(0)
        observation = env.reset([np.random.default_rng(0)])
        played: list[Any] = [asdict(env.task)]
        for _ in range(env.task.episode_limit):
            played.append([part.round(5).tolist() for part in (observation.obs, observation.state)])
            legal = observation.avail_actions
            step = env.step((legal + rng.random(legal.shape)).argmax(axis=-1))
            observation = step.observation
            played.append(step.reward.round(5).tolist())
            if step.terminated[0] or step.truncated[0]:
                break
    return digest(played)
