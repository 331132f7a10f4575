"""The paper's navigation tasks, at any size: rings (n1_c2, n1_c3, ...) and broadcasts (n2_l1, n2_l2, ...).

Shapes: B episodes, N agents, E entities (the agents, then three landmarks).
"""

import re
from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from ...errors import ConfigError, suggestion
from ...kernels.compiler import compiled
from ..base import Scene
from .particles import ParticleWorld, offset_names

COLOURS = ("red", "green", "blue")
N_LANDMARKS = len(COLOURS)
OWN_FEATURES = offset_names(["velocity", *(f"{colour} landmark" for colour in COLOURS)])


class Ring(ParticleWorld):
    """Each agent sees its successor's goal and not its own. The reward is minus the mean distance to the goals."""

    def __init__(self, n_agents: int) -> None:
        edges = tuple((agent, (agent + 1) % n_agents) for agent in range(n_agents))
        super().__init__(n_agents, N_LANDMARKS, 11, edges=edges, obs_groups=((1, 2), (3, 2), (1, 3)))
        self.feature_names = (*OWN_FEATURES, *(f"successor's goal is {colour}" for colour in COLOURS))

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        super().begin(rngs)
        self.goals = np.stack([rng.random(self.task.n_agents) * N_LANDMARKS for rng in rngs]).astype(np.int64)

    def advance(self, actions: ndarray) -> ndarray:
        self.move(actions)
        return _mean_distance(self.positions, self.goals, 0, False)

    def observe(self, obs: ndarray) -> None:
        if self.t == 0:
            obs[:, :, 8:] = 0.25 + 0.5 * np.eye(N_LANDMARKS)[np.roll(self.goals, -1, axis=1)]
        _see_landmarks(self.positions, self.velocities, obs, 0, 0)

    def scene(self, episode: int) -> Scene:
        return super().scene(episode)._replace(goals=self.goals[episode].copy())


class Broadcast(ParticleWorld):
    """Agent 0 sees the goal and cannot move. The reward is minus the listeners' mean squared distance to it."""

    def __init__(self, n_listeners: int) -> None:
        edges = tuple((0, listener) for listener in range(1, n_listeners + 1))
        groups = ((1, 3), (1, 2), (3, 2))
        visible = ((0, 3), *[(3, 11)] * n_listeners)
        team = {"roles": (0, *[1] * n_listeners), "idle_agents": (0,), "obs_groups": groups, "obs_spans": visible}
        super().__init__(1 + n_listeners, N_LANDMARKS, 11, edges=edges, **team)
        self.legal[0, 1:] = False
        self.accelerations[0] = 0
        self.feature_names = (*(f"goal is {colour}" for colour in COLOURS), *OWN_FEATURES)

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        super().begin(rngs)
        goals = np.array([[int(rng.random() * N_LANDMARKS)] for rng in rngs])
        self.goals = goals.repeat(self.task.n_agents, axis=1)

    def advance(self, actions: ndarray) -> ndarray:
        self.move(actions)
        return _mean_distance(self.positions, self.goals, 1, True)

    def observe(self, obs: ndarray) -> None:
        if self.t == 0:
            obs[:, 0, :3] = np.eye(N_LANDMARKS)[self.goals[:, 0]]
        _see_landmarks(self.positions, self.velocities, obs, 1, 3)

    def scene(self, episode: int) -> Scene:
        return super().scene(episode)._replace(goals=np.append(-1, self.goals[episode, 1:]))


def navigation(map_name: str) -> Ring | Broadcast:
    if match := re.fullmatch(r"n1_c([2-9]|[1-9][0-9]+)", str(map_name)):
        return Ring(int(match[1]))
    if match := re.fullmatch(r"n2_l([1-9][0-9]*)", str(map_name)):
        return Broadcast(int(match[1]))
    examples = [*(f"n1_c{size}" for size in (2, 3, 4, 6, 12)), *(f"n2_l{size}" for size in (1, 2, 4, 6))]
    raise ConfigError(
        f"env_args.map_name={map_name} is not a navigation task. Rings are n1_c<agents>, from 2, and broadcasts are "
        f"n2_l<listeners>, from 1. {suggestion(str(map_name).replace('-', '_'), examples)}"
    )


@compiled
def _see_landmarks(positions: ndarray, velocities: ndarray, obs: ndarray, first_agent: int, first_slot: int) -> None:
    n_agents = velocities.shape[1]
    for episode in range(len(obs)):
        for agent in range(first_agent, n_agents):
            for axis in range(2):
                obs[episode, agent, first_slot + axis] = velocities[episode, agent, axis]
                for landmark in range(N_LANDMARKS):
                    offset = positions[episode, n_agents + landmark, axis] - positions[episode, agent, axis]
                    obs[episode, agent, first_slot + 2 + 2 * landmark + axis] = offset


@compiled
def _mean_distance(positions: ndarray, goals: ndarray, first_agent: int, squared: bool) -> ndarray:
    """Negated, as a reward. [B]"""
    n_agents, rewards = goals.shape[1], np.zeros(len(goals))
    for episode in range(len(goals)):
        for agent in range(first_agent, n_agents):
            at, goal = positions[episode, agent], positions[episode, n_agents + goals[episode, agent]]
            square = (at[0] - goal[0]) ** 2 + (at[1] - goal[1]) ** 2
            rewards[episode] -= (square if squared else np.sqrt(square)) / (n_agents - first_agent)
    return rewards
