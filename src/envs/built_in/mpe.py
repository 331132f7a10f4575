"""MPE's Spread, Tag and Crypto. The team controls every agent, and its reward is the sum of all of theirs.

Shapes: B episodes, N agents, E entities (the agents, then the landmarks).
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy import ndarray

from ...config import choose
from ...kernels.compiler import compiled
from ..base import BatchedEnv, all_to_all
from .particles import EPISODE_LIMIT, ParticleWorld, offset_names
from .timed import TimedEnv


class Spread(ParticleWorld):
    """Three agents cover three landmarks and avoid each other: simple_spread with local_ratio 0.5."""

    def __init__(self) -> None:
        super().__init__(3, 3, 18, edges=all_to_all(3))  # the last four features are silent agents' speech: zero
        self.radii[:3] = 0.15
        entities = ["velocity", "position", "landmark 0", "landmark 1", "landmark 2", "teammate 0", "teammate 1"]
        self.feature_names = (*offset_names(entities), *["unused"] * 4)

    def advance(self, actions: ndarray) -> ndarray:
        self.move(actions)
        return _spread_rewards(self.positions, self.radii)

    def observe(self, obs: ndarray) -> None:
        _see_everything(self.positions, self.velocities, obs)


class Tag(ParticleWorld):
    """Three pursuers, a faster prey (agent 3) and two obstacles. A touch pays the team 3 × 10 − 10."""

    def __init__(self) -> None:
        super().__init__(4, 2, 16, edges=all_to_all(4))
        self.radii[:] = 0.075, 0.075, 0.075, 0.05, 0.2, 0.2
        self.spans[4:] = 0.9
        self.accelerations[:] = 3, 3, 3, 4
        self.top_speeds[:] = 1, 1, 1, 1.3
        entities = ["velocity", "position", "obstacle 0", "obstacle 1", "other 0", "other 1", "other 2"]
        self.feature_names = tuple(offset_names([*entities, "prey's velocity"]))

    def advance(self, actions: ndarray) -> ndarray:
        self.move(actions)
        return _tag_rewards(self.positions, self.radii)

    def observe(self, obs: ndarray) -> None:
        _see_everything(self.positions, self.velocities, obs)
        obs[:, :3, 14:] = self.velocities[:, 3:]


class Crypto(TimedEnv):
    """Eve, Bob and Alice each say one of four words. Bob should say Alice's secret, and Eve should not."""

    EVE, BOB, ALICE = range(3)
    WORDS = np.eye(4, dtype=np.float32)

    def __init__(self) -> None:
        super().__init__(3, 4, 8, EPISODE_LIMIT, edges=all_to_all(3))

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        self.secrets, self.keys = np.array([2 * rng.random(2) for rng in rngs]).astype(np.int64).T

    def advance(self, actions: ndarray) -> ndarray:
        self.spoken = actions[:, self.ALICE]
        errors = 2.0 * (actions != self.secrets[:, None])  # the squared distance between two one-hots
        # Eve gets minus her error. Bob and Alice each get Eve's error less Bob's.
        return errors[:, self.EVE] - 2 * errors[:, self.BOB]

    def observe(self, obs: ndarray) -> None:
        if self.t == 0:
            obs[:, self.ALICE, :4] = self.WORDS[self.secrets]
            obs[:, self.ALICE, 4:] = obs[:, self.BOB, :4] = self.WORDS[self.keys]
        else:
            obs[:, self.EVE, :4] = obs[:, self.BOB, 4:] = self.WORDS[self.spoken]


TASKS: dict[str, Callable[[], BatchedEnv]] = {"spread": Spread, "tag": Tag, "crypto": Crypto}


def mpe(map_name: str) -> BatchedEnv:
    return choose(TASKS, "env_args.map_name", map_name)()


@compiled
def _see_everything(positions: ndarray, velocities: ndarray, obs: ndarray) -> None:
    """Own velocity and position, then the offsets of the landmarks and of the other agents."""
    n_agents, n_entities = velocities.shape[1], positions.shape[1]
    for episode in range(len(obs)):
        for agent in range(n_agents):
            for axis in range(2):
                here = positions[episode, agent, axis]
                obs[episode, agent, axis], obs[episode, agent, 2 + axis] = velocities[episode, agent, axis], here
                slot = 4 + axis
                for place in range(n_entities):
                    entity = (n_agents + place) % n_entities
                    if entity != agent:
                        obs[episode, agent, slot] = positions[episode, entity, axis] - here
                        slot += 2


@compiled
def _distance(at: ndarray, one: int, other: int) -> float:
    return np.sqrt((at[one, 0] - at[other, 0]) ** 2 + (at[one, 1] - at[other, 1]) ** 2)


@compiled
def _spread_rewards(positions: ndarray, radii: ndarray) -> ndarray:
    """Each of three agents gets half of the coverage term and half of its own collisions. [B]"""
    rewards = np.zeros(len(positions))
    for episode, at in enumerate(positions):
        for landmark in range(3, 6):
            nearest = min(_distance(at, 0, landmark), _distance(at, 1, landmark), _distance(at, 2, landmark))
            rewards[episode] -= 1.5 * nearest
        for one, other in ((0, 1), (0, 2), (1, 2)):
            rewards[episode] -= _distance(at, one, other) < radii[one] + radii[other]
    return rewards


@compiled
def _tag_rewards(positions: ndarray, radii: ndarray) -> ndarray:
    rewards, prey = np.zeros(len(positions)), 3
    for episode, at in enumerate(positions):
        for pursuer in range(prey):
            rewards[episode] += 20.0 * (_distance(at, pursuer, prey) < radii[pursuer] + radii[prey])
        for axis in range(2):  # the prey pays for leaving the arena
            out = abs(at[prey, axis])
            if out >= 0.9:
                rewards[episode] -= 10 * (out - 0.9) if out < 1 else min(np.exp(2 * out - 2), 10.0)
    return rewards
