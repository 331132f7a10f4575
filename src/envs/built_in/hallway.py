"""Hallway (Wang et al., ICLR 2020): each agent walks its own corridor, and all must reach the goal at the same step.

Shapes: B episodes, N agents. Cell 0 is the goal.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy import ndarray
from pydantic import Field

from ...config import Count, Settings, choose
from ...kernels.compiler import compiled
from ..base import BatchedEnv, Observation, Scene, TaskInfo, Transition, all_to_all

PRIZE, SPARE_STEPS = 10.0, 10


class Corridors(Settings):
    lengths: Annotated[Sequence[Count], Field(min_length=2)]


class Hallway(BatchedEnv):
    action_names = ("stay", "towards the goal", "away")
    feature_names = ("cells from the goal",)

    def __init__(self, map_name: str = "hallway", lengths: Sequence[int] = (4, 6, 10)) -> None:
        choose({"hallway": None}, "env_args.map_name", map_name)
        self.lengths = np.array(Corridors.read({"lengths": lengths}, "env_args.").lengths)
        self.task = TaskInfo(
            n_agents=len(lengths),
            n_actions=len(self.action_names),
            obs_shape=1,
            state_shape=len(lengths),
            episode_limit=max(lengths) + SPARE_STEPS,
            edges=all_to_all(len(lengths)),
        )

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        return self.start_at(1 + np.floor([rng.random(len(self.lengths)) * self.lengths for rng in rngs]))

    def start_at(self, cells: ndarray) -> Observation:
        self.cells, self.t = np.array(cells, np.float32), 0  # [B, N]
        legal = np.ones((*self.cells.shape, self.task.n_actions), bool)
        self._observation = Observation(self.cells[..., None], self.cells, legal)
        return self._observation

    def step(self, actions: ndarray) -> Transition:
        self.t += 1
        arrived = _walk(self.cells, actions, self.lengths)
        won, ended = arrived == self.task.n_agents, (arrived > 0) | (self.t >= self.task.episode_limit)
        return Transition(self._observation, PRIZE * won, ended, np.zeros_like(ended), {"success": won})

    def scene(self, episode: int) -> Scene:
        turns = np.linspace(0, 2 * np.pi, self.task.n_agents, endpoint=False)
        step = np.stack([np.cos(turns), np.sin(turns)], axis=1) / self.lengths.max()  # [N, 2]
        ground = np.concatenate([np.arange(1, 1 + length)[:, None] * step[i] for i, length in enumerate(self.lengths)])
        return Scene(self.cells[episode, :, None] * step, np.zeros((1, 2)), np.zeros(len(step), int), ground)


@compiled
def _walk(cells: ndarray, actions: ndarray, lengths: ndarray) -> ndarray:
    """Move, and count the agents at the goal. [B]"""
    arrived = np.zeros(len(cells), np.int64)
    for episode, at in enumerate(cells):
        for agent, action in enumerate(actions[episode]):
            at[agent] = min(max(at[agent] + (action == 2) - (action == 1), 0), lengths[agent])
            arrived[episode] += at[agent] == 0
    return arrived
