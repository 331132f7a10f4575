"""What every environment offers: a batch of episodes, stepped together.

Shapes: B episodes, N agents, A actions, O observation features, S state features.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

Edge = tuple[int, int]  # (sender, receiver)


def all_to_all(n_agents: int) -> tuple[Edge, ...]:
    """The edges on which every agent talks to every other."""
    return tuple((sender, receiver) for sender in range(n_agents) for receiver in range(n_agents) if sender != receiver)


@dataclass(frozen=True, kw_only=True)
class TaskInfo:
    """A task's shapes, under the names of PyMARL's `get_env_info`, and who may talk to whom."""

    n_agents: int
    n_actions: int
    obs_shape: int
    state_shape: int
    episode_limit: int
    edges: tuple[Edge, ...]
    agents_can_die: bool = False  # if so, an agent with a single legal action is dead
    obs_groups: tuple[tuple[int, int], ...] = ()  # (count, width) of each kind of entity in an observation, if known
    obs_spans: tuple[tuple[int, int], ...] = ()  # (start, stop) of each agent's own features, if the rest is padding
    roles: tuple[int, ...] = ()  # equal for agents that are interchangeable, if any are
    idle_agents: tuple[int, ...] = ()  # those whose only legal action is always the first
    has_empty_slots: bool = False  # if so, an agent with a single legal action is absent: it neither sends nor hears
    first_target: int = 0  # if not 0, the action that aims at the first enemy; `obs_groups` are then SMAC's
    healers: tuple[int, ...] = ()  # those who aim at allies instead
    healer_flag: int = 0  # if not 0, the healers vary by episode: they come last, and this feature of theirs is 1


class Observation(NamedTuple):
    """What an environment shows at one step: to each agent, and to the learner alone."""

    obs: np.ndarray  # [B, N, O] float32
    state: np.ndarray  # [B, S] float32
    avail_actions: np.ndarray  # [B, N, A] bool, at least one per agent


class Transition(NamedTuple):
    """What one step brings about."""

    observation: Observation
    reward: np.ndarray  # [B], the team's
    terminated: np.ndarray  # [B] bool: a true end, worth nothing afterwards
    truncated: np.ndarray  # [B] bool: cut short, so learners bootstrap
    info: dict[str, np.ndarray]  # [B] each; an episode's last values are logged as <key>_mean
    broken: np.ndarray | None = None  # [B] bool: the simulator died, so the runner drops the episode


class Scene(NamedTuple):
    """One moment of one episode, for drawing. The arena is about [−1, 1]²."""

    agents: np.ndarray  # [N, 2], NaN for one that is absent
    landmarks: np.ndarray  # [L, 2]
    goals: np.ndarray | None = None  # [N]: the landmark that each agent should reach, −1 for none
    ground: np.ndarray | None = None  # [·, 2]: the cells of a grid that can be walked on


class BatchedEnv(ABC):
    """An environment that plays many episodes side by side. Set `task`, and write `reset` and `step`.

    It is built from its `env_args`, which should be cheap: a simulator starts at the first `reset`.
    """

    task: TaskInfo
    external: bool = False  # an outside simulator: a process per episode, and no exact resume
    has_replays: bool = False
    versions: Mapping[str, str] = MappingProxyType({})  # of the simulator, by package
    feature_names: Sequence[str] = ()  # [O] and [A], for pictures
    action_names: Sequence[str] = ()

    @abstractmethod
    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        """Begin one episode per generator. An episode's chance events come from its own generator alone."""

    @abstractmethod
    def step(self, actions: np.ndarray) -> Transition:
        """Apply `actions` [B, N] int64. Episodes that have ended ignore theirs, and their rows mean nothing.

        Every episode ends within `task.episode_limit` steps. The arrays may be overwritten by the next call.
        """

    def agent_positions(self) -> np.ndarray:
        """Where the agents stand now [B, N, 2], NaN for nowhere. Override it, and `message_range` applies."""
        raise NotImplementedError

    def comm_graph(self) -> np.ndarray:
        """Who hears whom now, [B, sender, receiver] bool. Override it to close some of the `edges` at some steps."""
        raise NotImplementedError

    @cached_property
    def has_positions(self) -> bool:
        return type(self).agent_positions is not BatchedEnv.agent_positions

    @cached_property
    def has_graph(self) -> bool:
        return type(self).comm_graph is not BatchedEnv.comm_graph

    def scene(self, episode: int) -> Scene | None:
        return None

    def start_afresh(self) -> None:  # noqa: B027 (most environments have no such memory)
        """Forget whatever earlier episodes have left behind, so that the coming ones can be repeated."""

    def mishaps(self) -> dict[str, int]:
        """Counts for the run's statistics, since the environment was built."""
        return {}

    def save_replay(self) -> None:
        """Write the game's own record of the episodes played, if it `has_replays`."""
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027 (most environments hold nothing)
        """Stop every process that the environment started."""
