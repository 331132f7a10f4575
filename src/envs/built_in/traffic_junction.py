"""Traffic Junction as IC3Net plays it (Singh et al., ICLR 2019), with vision 0 and its final arrival rates.

An agent is a slot, which is empty or holds a car. Shapes: B episodes, T steps, N slots, E entries, P routes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ...config import choose
from ...kernels.compiler import compiled
from ..base import Scene, Transition, all_to_all
from .roads import DOWN, RIGHT, Roads, two_way
from .timed import TimedEnv

GAS, BRAKE = 0, 1
NOWHERE = -1
WAITING_COST, CRASH_COST = 0.01, 10.0


class Level(NamedTuple):
    roads: Roads
    n_slots: int
    n_steps: int
    arrival_rate: float
    obs_shape: int  # IC3Net's, which has a few more cell numbers than there are cells


LEVELS = {
    "tj_easy": Level(Roads(7, {DOWN: (3,), RIGHT: (3,)}, turns=0), 5, 20, 0.3, 17),
    "tj_medium": Level(two_way(14, 6), 10, 40, 0.2, 61),
    "tj_hard": Level(two_way(18, 4, 12), 20, 60, 0.05, 149),
}


class Cars(NamedTuple):
    """[B, N] each."""

    route: ndarray
    cell: ndarray  # NOWHERE in an empty slot
    progress: ndarray
    age: ndarray
    last_action: ndarray  # which a slot hands on to its next car


class TrafficJunction(TimedEnv):
    """A car sees its last action, its route, its cell as a one-hot, and the number of cars there."""

    action_names = ("gas", "brake")

    def __init__(self, map_name: str = "tj_easy") -> None:
        self.level = level = choose(LEVELS, "env_args.map_name", map_name)
        team = {"edges": all_to_all(level.n_slots), "has_empty_slots": True}
        super().__init__(level.n_slots, 2, level.obs_shape, level.n_steps, **team)
        routes = level.roads.routes()
        self.cells = sorted({cell for route in routes for cell in route})
        self.routes = np.full((len(routes), 1 + max(map(len, routes))), NOWHERE)  # [P, ·] cell numbers
        for numbers, route in zip(self.routes, routes, strict=True):
            numbers[: len(route)] = [self.cells.index(cell) for cell in route]
        self.n_entries = len({route[0] for route in routes})
        places = [f"at row {row}, column {column}" for row, column in self.cells]
        unused = ["unused"] * (level.obs_shape - 3 - len(places))
        self.feature_names = ("braked", "route", *places, *unused, "cars here")

    def begin(self, rngs: Sequence[np.random.Generator]) -> None:
        # [B, T, E, 3]: whether a car comes, into which free slot, and on which of the entry's routes
        self.draws = np.stack([rng.random((self.level.n_steps, self.n_entries, 3)) for rng in rngs])
        self.cars = Cars(*np.zeros((5, len(rngs), self.task.n_agents), np.int64))
        self.cars.cell[:] = NOWHERE
        self.crashed, self.through = np.zeros(len(rngs), bool), np.zeros(len(rngs))

    def advance(self, actions: ndarray) -> ndarray:
        _drive(self.cars, actions, self.routes, self.through)
        _admit(self.cars, self.draws, self.t - 1, self.level.arrival_rate, self.routes)
        return _rewards(self.cars, self.crashed)

    def observe(self, obs: ndarray) -> None:
        _observe(self.cars, len(self.routes), obs, self._observation.avail_actions)

    def step(self, actions: ndarray) -> Transition:
        return super().step(actions)._replace(info={"success": ~self.crashed, "cars_through": self.through})

    def agent_positions(self) -> ndarray:
        return np.where(self.cars.cell[..., None] == NOWHERE, np.nan, np.array(self.cells)[self.cars.cell])

    def scene(self, episode: int) -> Scene:
        ground = (np.array(self.cells) * 2 / (self.level.roads.side - 1) - 1)[:, ::-1] * (1, -1)
        cells = self.cars.cell[episode]
        return Scene(np.where(cells[:, None] == NOWHERE, np.nan, ground[cells]), np.zeros((0, 2)), None, ground)


@compiled
def _drive(cars: Cars, actions: ndarray, routes: ndarray, through: ndarray) -> None:
    for car in np.ndindex(actions.shape):
        if cars.cell[car] != NOWHERE:
            cars.age[car] += 1
            cars.progress[car] += actions[car] == GAS
            cars.cell[car] = routes[cars.route[car], cars.progress[car]]
            if cars.cell[car] == NOWHERE:
                through[car[0]] += 1
            else:
                cars.last_action[car] = actions[car]


@compiled
def _admit(cars: Cars, draws: ndarray, t: int, rate: float, routes: ndarray) -> None:
    """A car comes even if its entry is occupied."""
    n_choices = len(routes) // draws.shape[2]
    for episode in range(len(draws)):
        for entry, (chance, slot, choice) in enumerate(draws[episode, t]):
            free = np.flatnonzero(cars.cell[episode] == NOWHERE)
            if chance < rate and len(free):
                car, route = (episode, free[int(slot * len(free))]), entry * n_choices + int(choice * n_choices)
                cars.route[car], cars.cell[car], cars.progress[car], cars.age[car] = route, routes[route, 0], 0, 0


@compiled
def _cars_on(cell: Any, cells: ndarray) -> int:
    count = 0
    for other in cells:
        count += other == cell
    return count


@compiled
def _rewards(cars: Cars, crashed: ndarray) -> ndarray:
    rewards = np.zeros(len(crashed))
    for episode, slot in np.ndindex(cars.cell.shape):
        if cars.cell[episode, slot] != NOWHERE:
            crashes = _cars_on(cars.cell[episode, slot], cars.cell[episode]) > 1
            rewards[episode] -= WAITING_COST * cars.age[episode, slot] + CRASH_COST * crashes
            crashed[episode] |= crashes
    return rewards


@compiled
def _observe(cars: Cars, n_routes: int, obs: ndarray, legal: ndarray) -> None:
    obs.fill(0)
    for episode, slot in np.ndindex(cars.cell.shape):
        cell, seen = cars.cell[episode, slot], obs[episode, slot]
        legal[episode, slot, BRAKE] = cell != NOWHERE
        if cell != NOWHERE:
            seen[0], seen[1] = cars.last_action[episode, slot], cars.route[episode, slot] / (n_routes - 1)
            seen[2 + cell], seen[-1] = 1, _cars_on(cell, cars.cell[episode])
