"""The frame of the built-in tasks whose episodes all have one length. Shapes: B episodes, N agents, O features."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from ..base import BatchedEnv, Observation, TaskInfo, Transition


class TimedEnv(BatchedEnv):
    """Episodes that all end at the limit, for good, and whose state is the joined observations."""

    def __init__(self, n_agents: int, n_actions: int, obs_shape: int, episode_limit: int, **task: Any) -> None:
        task |= {"n_agents": n_agents, "n_actions": n_actions, "obs_shape": obs_shape}
        self.task = TaskInfo(state_shape=n_agents * obs_shape, episode_limit=episode_limit, **task)
        self.legal = np.ones((n_agents, n_actions), bool)

    @abstractmethod
    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        """Draw the episodes' starts."""

    @abstractmethod
    def advance(self, actions: ndarray) -> ndarray:
        """Apply the actions [B, N] and return the team's rewards [B]."""

    @abstractmethod
    def observe(self, obs: ndarray) -> None:
        """Fill `obs` [B, N, O], which holds the last observation, or zeros at the start."""

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        self.t = 0
        obs = np.zeros((len(rngs), self.task.n_agents, self.task.obs_shape), np.float32)
        self._observation = Observation(obs, obs.reshape(len(rngs), -1), np.tile(self.legal, (len(rngs), 1, 1)))
        self._no, self._yes = np.zeros(len(rngs), bool), np.ones(len(rngs), bool)
        self.begin(rngs)
        self.observe(obs)
        return self._observation

    def step(self, actions: ndarray) -> Transition:
        self.t += 1
        reward = self.advance(actions)
        self.observe(self._observation.obs)
        ended = self._yes if self.t >= self.task.episode_limit else self._no
        return Transition(self._observation, reward, ended, self._no, {})
