"""EPyMARL's `gymma`: Gymnasium tasks with a tuple of spaces, and PettingZoo's under their `pz-` keys."""

import importlib
import importlib.util
import logging
import pkgutil
import re
import warnings
from functools import partial
from typing import Any, Literal

import numpy as np

from ...config import Count, Settings
from ...errors import ConfigError, MissingHere
from ..base import BatchedEnv, Observation, TaskInfo, all_to_all
from ..workers.pool import Patience, WorkerPool
from ..workers.worker import Outcome, Simulator
from .pettingzoo import PettingZoo, PettingZooSettings
from .versions import versions_of


class GymmaSettings(Settings):
    key: str
    time_limit: Count
    reward_scalarisation: Literal["sum", "mean"]
    kwargs: dict[str, Any]


class Gymma(Simulator):
    """Observations are flattened and zero-padded, and the state is their concatenation."""

    def __init__(self, settings: GymmaSettings) -> None:
        self.settings, package = settings, settings.key.partition(":")[0].partition(".")[0]
        warnings.filterwarnings("ignore", module="gymnasium")  # it takes every team's rewards for a mistake
        try:
            gymnasium = importlib.import_module("gymnasium")
            self.env = gymnasium.make(settings.key, disable_env_checker=True, **settings.kwargs)
        except ImportError as error:
            raise MissingHere(
                f"{settings.key} cannot be imported: {error} Run `pip install gymnasium {package}`."
            ) from None
        except Exception as error:
            raise ConfigError(
                f"gymnasium.make({settings.key!r}, **{settings.kwargs}) failed: {error} env_args.key is PACKAGE:ID, "
                "such as lbforaging:Foraging-8x8-2p-3f-v3."
            ) from None
        self.spaces, actions = gymnasium.spaces, self.env.action_space
        if not isinstance(actions, self.spaces.Tuple) or not all(
            isinstance(one, self.spaces.Discrete) for one in actions
        ):
            raise ConfigError(
                f"{settings.key} has the action space {actions}. Only a Tuple of Discrete ones is served."
            )
        obs_shape, counts = int(max(map(self.spaces.flatdim, self.env.observation_space))), [one.n for one in actions]
        self.legal = np.arange(max(counts)) < np.array(counts)[:, None]
        sizes: dict[str, Any] = {
            "n_agents": len(counts),
            "n_actions": int(max(counts)),
            "episode_limit": settings.time_limit,
        }
        self.task = TaskInfo(
            obs_shape=obs_shape, state_shape=len(counts) * obs_shape, edges=all_to_all(len(counts)), **sizes
        )
        self.versions = versions_of("gymnasium", package)

    def reset(self, seed: int) -> Observation:
        return self._observation(self.env.reset(seed=seed)[0])

    def step(self, actions: np.ndarray) -> Outcome:
        obs, rewards, terminated, truncated, info = self.env.step(actions.tolist())
        reward = getattr(np, self.settings.reward_scalarisation)(rewards)
        numbers = {str(key): float(value) for key, value in info.items() if isinstance(value, int | float)}
        return Outcome(
            self._observation(obs), float(reward), bool(np.all(terminated)), bool(np.all(truncated)), numbers
        )

    def close(self) -> None:
        self.env.close()

    def _observation(self, seen: Any) -> Observation:
        obs = np.zeros((self.task.n_agents, self.task.obs_shape), np.float32)
        for row, space, own in zip(obs, self.env.observation_space, seen, strict=True):
            features = self.spaces.flatten(space, own)
            row[: len(features)] = features
        return Observation(obs, obs.flatten(), self.legal)


class EndsForGood(WorkerPool):
    """EPyMARL bootstraps from no end of these tasks, not even the time limit."""

    def step(self, actions: np.ndarray) -> Any:
        step = super().step(actions)
        return step._replace(terminated=step.terminated | step.truncated, truncated=np.zeros_like(step.truncated))


def _zoo_module(key: str) -> str:
    """pz-mpe-simple-spread-v3 is pettingzoo.mpe.simple_spread_v3. MPE has moved to mpe2, which keeps one version."""
    _, family, *words = key.split("-")
    name = "_".join(words)
    if family != "mpe" or not (moved := importlib.util.find_spec("mpe2")):
        return f"pettingzoo.{family}.{name}"
    there = [module.name for module in pkgutil.iter_modules(moved.submodule_search_locations)]
    if name not in there and (later := [one for one in there if re.sub(r"\d+$", "", one) == re.sub(r"\d+$", "", name)]):
        logging.getLogger("raven_marl").warning(f"The installed mpe2 has no {name}, so {key} plays {later[-1]}.")
        name = later[-1]
    return f"mpe2.{name}"


def gymma(key: str | None = None, time_limit: int = 100, **env_args: Any) -> BatchedEnv:
    if not key:
        raise ConfigError("env=gymma needs a task. Add one such as env_args.key=lbforaging:Foraging-8x8-2p-3f-v3.")
    if wrapper := env_args.pop("pretrained_wrapper", None):
        raise ConfigError(f"env_args.pretrained_wrapper={wrapper} is not implemented. Leave it null.")
    env_args.pop("seed", None)  # each episode has its own
    patience = {name: env_args.pop(name) for name in Patience.model_fields if name in env_args}
    chosen = {"key": key, "time_limit": time_limit, "reward_scalarisation": env_args.pop("reward_scalarisation", "sum")}
    settings = GymmaSettings.read(chosen | {"kwargs": env_args}, "env_args.")
    if not re.match(r"pz-\w+-", key):
        return EndsForGood(partial(Gymma, settings), key, **patience)
    zoo = PettingZooSettings(
        map_name=_zoo_module(key), kwargs=env_args, time_limit=time_limit, team_reward=settings.reward_scalarisation
    )
    return EndsForGood(partial(PettingZoo, zoo), key, **patience)
