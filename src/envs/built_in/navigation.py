"""The paper's rings (n1_c2) and broadcasts (n2_l1), and our chains (n3_h2) and many goals (n4_g16), at any size.

Shapes: B episodes, N agents, E entities (the agents, then the landmarks).
"""

import re
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from numpy import ndarray

from ...config import CountOrZero, Settings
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


class Options(Settings):
    decoys: CountOrZero  # further speakers, each of which sees a colour that means nothing
    oracle: bool  # the listeners see the goal themselves, as late as its news could reach them


class Broadcast(ParticleWorld):
    """Agent 0 sees the goal. The reward is minus the listeners' mean squared distance to it.

    The agents are the speakers, then `hops` − 1 relays that see nothing, then the listeners, which alone can move.
    """

    def __init__(
        self, n_listeners: int, hops: int = 1, n_goals: int = N_LANDMARKS, decoys: int = 0, oracle: bool = False
    ) -> None:
        self.n_speakers, self.n_idle, self.n_goals = 1 + decoys, decoys + hops, n_goals
        self.shown_at, n_agents, width = hops if oracle else None, self.n_idle + n_listeners, 2 + 3 * n_goals
        relays = ([relay] for relay in range(self.n_speakers, self.n_idle))
        layers = [range(self.n_speakers), *relays, range(self.n_idle, n_agents)]
        team = {
            "edges": tuple(edge for senders, receivers in pairwise(layers) for edge in product(senders, receivers)),
            "roles": tuple(min(agent, self.n_idle) for agent in range(n_agents)),
            "idle_agents": tuple(range(self.n_idle)),
            "obs_groups": ((1, n_goals), (1, 2), (n_goals, 2)),
            "obs_spans": ((0, n_goals),) * self.n_idle + ((0 if oracle else n_goals, width),) * n_listeners,
        }
        super().__init__(n_agents, n_goals, width, **team)
        self.legal[: self.n_idle, 1:] = False
        self.accelerations[: self.n_idle] = 0
        names = COLOURS if n_goals == N_LANDMARKS else [f"no. {goal}" for goal in range(n_goals)]
        landmarks = (f"{name} landmark" for name in names)
        self.feature_names = (*(f"goal is {name}" for name in names), *offset_names(["velocity", *landmarks]))

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        super().begin(rngs)
        colours = np.array([rng.random(self.n_speakers) * self.n_goals for rng in rngs]).astype(np.int64)
        self.goals, self.decoys = colours[:, :1].repeat(self.task.n_agents, axis=1), colours[:, 1:]

    def advance(self, actions: ndarray) -> ndarray:
        self.move(actions)
        return _mean_distance(self.positions, self.goals, self.n_idle, True)

    def observe(self, obs: ndarray) -> None:
        if self.t == 0:
            colours = np.column_stack([self.goals[:, 0], self.decoys])
            obs[:, : self.n_speakers, : self.n_goals] = np.eye(self.n_goals)[colours]
        if self.t == self.shown_at:
            obs[:, self.n_idle :, : self.n_goals] = obs[:, :1, : self.n_goals]
        _see_landmarks(self.positions, self.velocities, obs, self.n_idle, self.n_goals)

    def scene(self, episode: int) -> Scene:
        moves = np.arange(self.task.n_agents) >= self.n_idle
        return super().scene(episode)._replace(goals=np.where(moves, self.goals[episode], -1))


def navigation(map_name: str, decoys: int = 0, oracle: bool = False) -> Ring | Broadcast:
    options = Options.read({"decoys": decoys, "oracle": oracle}, "env_args.")
    match = re.fullmatch(r"(n1_c|n2_l|n3_h|n4_g)([1-9][0-9]*)", str(map_name))
    if not match or map_name in ("n1_c1", "n4_g1"):
        examples = ["n1_c2", "n1_c3", "n1_c4", "n1_c6", "n1_c12", "n2_l1", "n2_l2", "n2_l4", "n2_l6", "n3_h2", "n4_g16"]
        raise ConfigError(
            f"env_args.map_name={map_name} is not a navigation task. Rings are n1_c<agents>, from 2, broadcasts are "
            "n2_l<listeners>, chains n3_h<hops>, and n4_g<goals> has two goals or more. "
            + suggestion(str(map_name).replace("-", "_"), examples)
        )
    family, size = match[1], int(match[2])
    if family != "n1_c":
        n_listeners, hops, n_goals = {"n2_l": (size, 1, 3), "n3_h": (1, size, 3), "n4_g": (1, 1, size)}[family]
        return Broadcast(n_listeners, hops, n_goals, options.decoys, options.oracle)
    if decoys or oracle:
        raise ConfigError("env_args.decoys and env_args.oracle are not for rings. Choose a map such as n2_l1.")
    return Ring(size)


@compiled
def _see_landmarks(positions: ndarray, velocities: ndarray, obs: ndarray, first_agent: int, first_slot: int) -> None:
    n_agents = velocities.shape[1]
    for episode in range(len(obs)):
        for agent in range(first_agent, n_agents):
            for axis in range(2):
                obs[episode, agent, first_slot + axis] = velocities[episode, agent, axis]
                for landmark in range(positions.shape[1] - n_agents):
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
