"""Any PettingZoo parallel environment with discrete actions. The team controls every agent."""

import importlib
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from ...config import Count, Settings
from ...errors import ConfigError
from ..base import BatchedEnv, Observation, TaskInfo, all_to_all
from ..workers.pool import WorkerPool
from ..workers.worker import Outcome, Simulator
from .versions import versions_of


class PettingZooSettings(Settings):
    map_name: str  # a module with a `parallel_env`
    kwargs: dict[str, Any]
    time_limit: Count
    team_reward: Literal["sum", "mean"]


class PettingZoo(Simulator):
    """Observations are flattened and zero-padded, and the state is their concatenation. Gone agents see zeros."""

    def __init__(self, settings: PettingZooSettings) -> None:
        self.settings = settings
        try:
            self.spaces = importlib.import_module("gymnasium.spaces")
            self.env = importlib.import_module(settings.map_name).parallel_env(**settings.kwargs)
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise ConfigError(
                f"{settings.map_name}.parallel_env(**{settings.kwargs}) failed: {error}. env_args.map_name names an "
                "installed module, such as mpe2.simple_spread_v4, and env_args.kwargs holds its arguments."
            ) from None
        self.versions = versions_of("pettingzoo", settings.map_name.partition(".")[0])
        self.names = list(self.env.possible_agents)
        self.action_spaces = [self.env.action_space(name) for name in self.names]
        if others := [space for space in self.action_spaces if not isinstance(space, self.spaces.Discrete)]:
            raise ConfigError(f"{settings.map_name} has the action space {others[0]}. Only Discrete ones are served.")
        self.obs_spaces = [_without_mask(self.env.observation_space(name)) for name in self.names]
        obs_shape = int(max(map(self.spaces.flatdim, self.obs_spaces)))
        self.task = TaskInfo(
            n_agents=len(self.names),
            n_actions=int(max(space.n for space in self.action_spaces)),
            obs_shape=obs_shape,
            state_shape=len(self.names) * obs_shape,
            episode_limit=settings.time_limit,
            edges=all_to_all(len(self.names)),
        )

    def reset(self, seed: int) -> Observation:
        return self._observation(*self.env.reset(seed=seed))

    def step(self, actions: np.ndarray) -> Outcome:
        team = zip(self.names, self.action_spaces, actions, strict=True)
        moves = {name: int(space.start + action) for name, space, action in team if name in self.env.agents}
        obs, rewards, terminations, truncations, infos = self.env.step(moves)
        reward = sum(rewards.values()) / (len(self.names) if self.settings.team_reward == "mean" else 1)
        truncated = not self.env.agents and any(truncations[name] and not terminations[name] for name in truncations)
        return Outcome(self._observation(obs, infos), float(reward), not (self.env.agents or truncated), truncated, {})

    def close(self) -> None:
        self.env.close()

    def _observation(self, seen: Mapping[str, Any], infos: Mapping[str, Any]) -> Observation:
        obs = np.zeros((self.task.n_agents, self.task.obs_shape), np.float32)
        avail_actions = np.zeros((self.task.n_agents, self.task.n_actions), bool)
        for agent, name in enumerate(self.names):
            if name in seen:
                features = self.spaces.flatten(self.obs_spaces[agent], _without_mask(seen[name]))
                obs[agent, : len(features)] = features
                holder = seen[name] if _has_mask(seen[name]) else infos.get(name, {})
                avail_actions[agent, : self.action_spaces[agent].n] = holder.get("action_mask", True)
            avail_actions[agent, 0] |= not avail_actions[agent].any()
        return Observation(obs, obs.flatten(), avail_actions)


def _has_mask(seen: Any) -> bool:
    return isinstance(seen, Mapping) and {"observation", "action_mask"} <= set(seen)


def _without_mask(seen: Any) -> Any:
    return seen["observation"] if _has_mask(seen) else seen


def pettingzoo(
    map_name: str, kwargs: dict[str, Any] | None = None, time_limit: int = 25, team_reward: str = "sum", **patience: Any
) -> BatchedEnv:
    chosen = {"map_name": map_name, "kwargs": kwargs or {}, "time_limit": time_limit, "team_reward": team_reward}
    return WorkerPool(partial(PettingZoo, PettingZooSettings.read(chosen, "env_args.")), str(map_name), **patience)
