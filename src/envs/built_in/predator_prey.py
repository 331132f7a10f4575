"""PP1: three predators with a 3×3 view must all reach a prey that stays put on a 5×5 grid, within 20 steps.

The rules are those of IC3Net's predator-prey task. Shapes: B episodes, N predators. Cells are 5 · row + column.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy import ndarray

from ...config import Settings, choose
from ...kernels.compiler import compiled
from ..base import BatchedEnv, Observation, Scene, TaskInfo, Transition, all_to_all

N_PREDATORS, SIDE, VISION, EPISODE_LIMIT = 3, 5, 1, 20
CELLS, WINDOW = SIDE * SIDE, 2 * VISION + 1
OUTSIDE, PREY, PREDATORS = CELLS + 1, CELLS + 2, CELLS + 3  # a window cell's channels, after its one-hot position
CHANNELS = CELLS + 4
STEP_REWARD = 0.05
MOVES = np.array([(-1, 0), (0, 1), (1, 0), (0, -1), (0, 0)])  # (row, column)


class Rules(Settings):
    mode: Literal["mixed", "cooperative", "competitive"]
    team_reward: Literal["sum", "mean"]


class PredatorPrey(BatchedEnv):
    action_names = ("up", "right", "down", "left", "stay")

    def __init__(self, map_name: str = "pp1", mode: str = "mixed", team_reward: str = "sum") -> None:
        choose({"pp1": None}, "env_args.map_name", map_name)
        self.rules = Rules.read({"mode": mode, "team_reward": team_reward}, "env_args.")
        self.task = TaskInfo(
            n_agents=N_PREDATORS,
            n_actions=len(MOVES),
            obs_shape=WINDOW * WINDOW * CHANNELS,
            state_shape=(N_PREDATORS + 1) * CELLS,
            episode_limit=EPISODE_LIMIT,
            edges=all_to_all(N_PREDATORS),
            obs_groups=((WINDOW * WINDOW, CHANNELS),),
        )
        channels = [*(f"is cell {cell}" for cell in range(CELLS)), "unused", "is outside", "has prey", "has predators"]
        places = [f"{row}-{column}" for row in ("top", "middle", "bottom") for column in ("left", "centre", "right")]
        self.feature_names = tuple(f"{place} {channel}" for place in places for channel in channels)
        # The team's reward when k predators are on the prey, for k = 0 … N.
        on_prey = np.arange(N_PREDATORS + 1)
        bonus = {"mixed": 0 * on_prey, "cooperative": on_prey**2, "competitive": on_prey.clip(max=1)}[self.rules.mode]
        self._rewards = STEP_REWARD * (bonus - (N_PREDATORS - on_prey)) / (N_PREDATORS if team_reward == "mean" else 1)

    def reset(self, rngs: Sequence[np.random.Generator]) -> Observation:
        return self.start_at(np.stack([rng.random(CELLS) for rng in rngs]).argsort(axis=1)[:, : N_PREDATORS + 1])

    def start_at(self, cells: ndarray) -> Observation:
        """Begin from the cells [B, N + 1] of the predators, then the prey."""
        self.cells, self.t, task = np.array(cells, np.int64, order="C"), 0, self.task
        self._observation = Observation(
            np.zeros((len(cells), N_PREDATORS, task.obs_shape), np.float32),
            np.zeros((len(cells), task.state_shape), np.float32),
            np.ones((len(cells), N_PREDATORS, task.n_actions), bool),
        )
        _observe(self.cells, *self._observation[:2])
        return self._observation

    def step(self, actions: ndarray) -> Transition:
        self.t += 1
        on_prey = _move(self.cells, actions, MOVES)
        _observe(self.cells, *self._observation[:2])
        caught = on_prey == N_PREDATORS
        ended = (caught & (self.rules.mode == "mixed")) | (self.t >= EPISODE_LIMIT)
        info = {} if self.rules.mode == "competitive" else {"success": caught}
        return Transition(self._observation, self._rewards[on_prey], ended, np.zeros_like(ended), info)

    def agent_positions(self) -> ndarray:
        return np.stack(np.divmod(self.cells[:, :N_PREDATORS], SIDE), axis=-1)

    def scene(self, episode: int) -> Scene:
        rows, columns = np.divmod(self.cells[episode], SIDE)
        points = np.stack([columns, SIDE - 1 - rows], axis=1) * 2 / (SIDE - 1) - 1
        return Scene(points[:N_PREDATORS], points[N_PREDATORS:], np.zeros(N_PREDATORS, int))


@compiled
def _move(cells: ndarray, actions: ndarray, moves: ndarray) -> ndarray:
    """Move the predators that are not yet on the prey, and count those that are now. [B]"""
    on_prey = np.zeros(len(cells), np.int64)
    for episode, at in enumerate(cells):
        for predator in range(N_PREDATORS):
            row = at[predator] // SIDE + moves[actions[episode, predator], 0]
            column = at[predator] % SIDE + moves[actions[episode, predator], 1]
            if at[predator] != at[-1] and 0 <= row < SIDE and 0 <= column < SIDE:
                at[predator] = SIDE * row + column
            on_prey[episode] += at[predator] == at[-1]
    return on_prey


@compiled
def _observe(cells: ndarray, obs: ndarray, state: ndarray) -> None:
    obs.fill(0)
    state.fill(0)
    for episode, at in enumerate(cells):
        for entity, cell in enumerate(at):
            state[episode, entity * CELLS + cell] = 1
        for predator in range(N_PREDATORS):
            for place in range(WINDOW * WINDOW):
                row = at[predator] // SIDE + place // WINDOW - VISION
                column = at[predator] % SIDE + place % WINDOW - VISION
                first, cell = place * CHANNELS, SIDE * row + column
                if not (0 <= row < SIDE and 0 <= column < SIDE):
                    obs[episode, predator, first + OUTSIDE] = 1
                    continue
                obs[episode, predator, first + cell] = 1
                for entity in range(len(at)):
                    channel = PREDATORS if entity < N_PREDATORS else PREY
                    obs[episode, predator, first + channel] += at[entity] == cell
