"""Games of a few steps with known optima. They tell a working method from a broken one in seconds."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy import ndarray

from ...config import choose
from ..base import BatchedEnv, Transition, all_to_all
from .timed import TimedEnv


class Signalling(TimedEnv):
    """Agent 0 sees a colour. At the second step agent 1 earns 1 for naming it, shifted by a context of its own.

    With messages the optimum is 1, and without them 1 / colours. With two contexts this is the paper's Figure 1.
    """

    def __init__(self, n_colours: int, n_contexts: int) -> None:
        super().__init__(2, n_colours, n_colours + n_contexts + 1, episode_limit=2, edges=((0, 1),), idle_agents=(0,))
        self.sizes = n_colours, n_contexts
        self.legal[0, 1:] = False

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        self.colours, self.contexts = np.array([rng.random(2) * self.sizes for rng in rngs]).astype(np.int64).T

    def advance(self, actions: ndarray) -> ndarray:
        return (actions[:, 1] == (self.colours + self.contexts) % self.sizes[0]) * float(self.t == 2)

    def observe(self, obs: ndarray) -> None:
        episodes = np.arange(len(obs))
        obs[episodes, 0, self.colours] = obs[episodes, 1, self.sizes[0] + self.contexts] = 1
        obs[:, :, -1] = self.t


class Telling(TimedEnv):
    """Agent 0 sees a colour. At the last step, the end of a chain earns 1 for naming it.

    With more than one hop the news must be passed on, and with more colours than symbols it must be spelt.
    """

    def __init__(self, n_colours: int, hops: int, n_steps: int, n_waits: int = 0) -> None:
        chain = {"edges": tuple(pairwise(range(hops + 1))), "idle_agents": tuple(range(hops))}
        super().__init__(hops + 1, n_waits + n_colours, n_colours, n_steps, **chain)
        self.legal[:-1, 1:] = False

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        self.colours = np.array([rng.random() * self.task.obs_shape for rng in rngs]).astype(np.int64)

    def advance(self, actions: ndarray) -> ndarray:
        return (actions[:, -1] == self.colours) * float(self.t == self.task.episode_limit)

    def observe(self, obs: ndarray) -> None:
        obs[np.arange(len(obs)), 0, self.colours] = 1


class Hasty(Telling):
    """The colour is shown only at the first step, and the episode ends when one is named. Action 0 waits.

    So random play ends long before the news could arrive.
    """

    def __init__(self, n_colours: int, hops: int, n_steps: int) -> None:
        super().__init__(n_colours, hops, n_steps, n_waits=1)

    def advance(self, actions: ndarray) -> ndarray:
        return (actions[:, -1] == 1 + self.colours).astype(float)

    def observe(self, obs: ndarray) -> None:
        obs[np.arange(len(obs)), 0, self.colours] = self.t == 0

    def step(self, actions: ndarray) -> Transition:
        transition = super().step(actions)
        return transition._replace(terminated=transition.terminated | (actions[:, -1] > 0))


class Moment(TimedEnv):
    """Each agent sees only whether it is ready yet. The first press ends the episode, and pays if all are and press."""

    action_names = ("wait", "press")

    def __init__(self, n_agents: int, latest: int, n_steps: int) -> None:
        super().__init__(n_agents, 2, 1, n_steps, edges=all_to_all(n_agents))
        self.latest = latest

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        self.ready_at = np.floor([rng.random(self.task.n_agents) * (self.latest + 1) for rng in rngs])

    def advance(self, actions: ndarray) -> ndarray:
        return ((actions == 1) & (self.ready_at < self.t)).all(axis=1).astype(float)

    def observe(self, obs: ndarray) -> None:
        obs[..., 0] = self.ready_at <= self.t

    def step(self, actions: ndarray) -> Transition:
        transition = super().step(actions)
        return transition._replace(terminated=transition.terminated | actions.any(axis=1))


class TwoStep(TimedEnv):
    """QMIX's two-step game. Agent 0's first action picks a sure 7, or a matrix whose best entry is 8."""

    PAYOFFS = np.array([[[7.0, 7], [7, 7]], [[0, 1], [1, 8]]])

    def __init__(self) -> None:
        super().__init__(2, 2, 3, episode_limit=2, edges=all_to_all(2))

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        self.stages = np.zeros(len(rngs), np.int64)

    def advance(self, actions: ndarray) -> ndarray:
        if self.t == 1:
            self.stages = 1 + actions[:, 0]
            return np.zeros(len(actions))
        return self.PAYOFFS[self.stages - 1, actions[:, 0], actions[:, 1]]

    def observe(self, obs: ndarray) -> None:
        obs[:] = np.eye(3)[self.stages, None]


class Matrix(TimedEnv):
    """One step of two agents, paid by a matrix."""

    def __init__(self, payoffs: Sequence[Sequence[float]]) -> None:
        super().__init__(2, len(payoffs), 1, episode_limit=1, edges=all_to_all(2))
        self.payoffs = np.array(payoffs, float)

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        """Nothing is left to chance."""

    def advance(self, actions: ndarray) -> ndarray:
        return self.payoffs[actions[:, 0], actions[:, 1]]

    def observe(self, obs: ndarray) -> None:
        obs[:] = 1


GAMES: dict[str, Callable[[], BatchedEnv]] = {
    "signal": partial(Signalling, 2, 2),
    "signal4": partial(Signalling, 4, 1),
    "relay": partial(Telling, 4, hops=2, n_steps=3),
    "spelling": partial(Telling, 8, hops=1, n_steps=3),
    "hasty": partial(Hasty, 4, hops=4, n_steps=8),
    "moment": partial(Moment, 3, latest=7, n_steps=12),
    "two_step": TwoStep,
    "matrix_p1": partial(Matrix, [[8, -12, -12], [-12, 0, 0], [-12, 0, 0]]),
    "matrix_p2": partial(Matrix, [[8, -12, -12], [-12, 6, 0], [-12, 0, 6]]),
}


def game(map_name: str) -> BatchedEnv:
    return choose(GAMES, "env_args.map_name", map_name)()
