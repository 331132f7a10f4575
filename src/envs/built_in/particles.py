"""The physics of MPE's particle worlds, for a batch of episodes.

Shapes: B episodes, N agents, E entities (the agents, then the landmarks). Actions: stay, −x, +x, −y, +y.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from ...kernels.compiler import compiled
from ..base import Scene
from .timed import TimedEnv

EPISODE_LIMIT = 25
MOVES = ("stay", "left", "right", "down", "up")
TIME_STEP, DAMPING, CONTACT_FORCE, CONTACT_MARGIN = 0.1, 0.25, 100.0, 1e-3


class ParticleWorld(TimedEnv):
    """A task whose agents move in a plane among landmarks."""

    action_names = MOVES

    def __init__(self, n_agents: int, n_landmarks: int, obs_shape: int, **task: Any) -> None:
        super().__init__(n_agents, len(MOVES), obs_shape, EPISODE_LIMIT, **task)
        self.radii = np.zeros(n_agents + n_landmarks)  # zero where an entity collides with nothing
        self.spans = np.ones(n_agents + n_landmarks)  # an entity starts within ± its span
        self.accelerations = np.full(n_agents, 5.0)
        self.top_speeds = np.full(n_agents, np.inf)

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        draws = np.stack([rng.random((len(self.spans), 2)) for rng in rngs])
        self.positions = (2 * draws - 1) * self.spans[:, None]  # [B, E, 2]
        self.velocities = np.zeros((len(rngs), self.task.n_agents, 2))

    def move(self, actions: ndarray) -> None:
        _move(self.positions, self.velocities, actions, self.radii, self.accelerations, self.top_speeds)

    def agent_positions(self) -> ndarray:
        return self.positions[:, : self.task.n_agents]

    def scene(self, episode: int) -> Scene:
        agents, landmarks = np.split(self.positions[episode].copy(), [self.task.n_agents])
        return Scene(agents, landmarks)


@compiled
def _move(
    positions: ndarray, velocities: ndarray, actions: ndarray, radii: ndarray, thrust: ndarray, top_speeds: ndarray
) -> None:
    n_agents = velocities.shape[1]
    forces = np.empty((n_agents, 2))
    for episode in range(len(positions)):
        at, velocity = positions[episode], velocities[episode]
        for agent in range(n_agents):
            action = actions[episode, agent]
            x, y = thrust[agent] * ((action == 2) - (action == 1)), thrust[agent] * ((action == 4) - (action == 3))
            for other in range(len(radii)):
                if radii[agent] == 0 or radii[other] == 0:
                    continue
                dx, dy = at[agent, 0] - at[other, 0], at[agent, 1] - at[other, 1]
                distance = np.sqrt(dx * dx + dy * dy)
                overlap = (radii[agent] + radii[other] - distance) / CONTACT_MARGIN
                if distance > 0 and overlap > -40:  # farther apart, the soft contact is zero
                    push = CONTACT_FORCE * CONTACT_MARGIN * np.logaddexp(0.0, overlap) / distance
                    x, y = x + push * dx, y + push * dy
            forces[agent, 0], forces[agent, 1] = x, y
        for agent in range(n_agents):
            for axis in range(2):
                at[agent, axis] += TIME_STEP * velocity[agent, axis]
                velocity[agent, axis] = (1 - DAMPING) * velocity[agent, axis] + TIME_STEP * forces[agent, axis]
            speed = np.sqrt(velocity[agent, 0] ** 2 + velocity[agent, 1] ** 2)
            if speed > top_speeds[agent]:
                for axis in range(2):
                    velocity[agent, axis] *= top_speeds[agent] / speed


def offset_names(entities: Sequence[str]) -> list[str]:
    return [f"{entity} {axis}" for entity in entities for axis in "xy"]
