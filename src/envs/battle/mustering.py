"""Setting up episodes: drawing their teams and starts, and numbering their units. Shapes: B battles, U units."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from ...errors import ConfigError
from .ground import SIZE, lay_out
from .maps import COPY, BattleMap, Group, Place
from .options import Options
from .placement import LATTICE, place
from .units import LOOPS_A_SECOND, NOBODY, UNIT, kinds

Name = TypeVar("Name", bound=str)
MIDDLE = SIZE / 2
DIAGONALS = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1)])
CLEARANCE = 2  # along each axis, between surrounded allies and the nearest place for their enemies


class Muster:
    """A map's units: the allies in SMAC's order, then the enemies in the order of their creation."""

    def __init__(self, battle_map: BattleMap, options: Options) -> None:
        self.map, self.options, self.ground = battle_map, options, lay_out(battle_map.ground)
        ours, theirs = ({kind: self._record(kind, side) for kind in battle_map.rosters[side]} for side in range(2))
        self.records = ours, theirs
        self.sample = self._one_battle(np.random.default_rng(0), refuse_crowding=True)
        poorest = self.sample.copy()  # the battle that can pay the least
        if battle_map.draws_teams:
            poorest[:] = min(theirs.values(), key=lambda unit: unit["life"] + unit["shield"])
        if self.reward_units(poorest[None]) <= 0:
            raise ConfigError(
                "reward_scale divides by the most that a battle can pay, which is not above 0 here. "
                "Raise env_args.reward_win or reward_death_value, or set env_args.reward_scale=False."
            )

    def draw(self, seeds: ndarray) -> ndarray:
        """The units [B, U] of one battle for each seed."""
        battles = np.empty((len(seeds), len(self.sample)), UNIT)
        for units, seed in zip(battles, seeds, strict=True):
            units[:] = self._one_battle(np.random.default_rng(seed)) if self.map.varies else self.sample
        return battles

    def reward_units(self, battles: ndarray) -> ndarray:
        """What each battle's rewards are divided by, so that beating its own enemies pays `reward_scale_rate`. [B]"""
        options, enemies = self.options, battles[:, self.map.n_allies :]
        if not options.reward_scale:
            return np.ones(len(battles))
        most = (enemies["life"] + enemies["shield"] + options.reward_death_value).sum(axis=1) + options.reward_win
        return most / options.reward_scale_rate

    def _record(self, kind: str, side: int) -> ndarray:
        """A unit of that kind on this map, with no place yet."""
        unit, bits, options = kinds()[kind].record(is_enemy=side == 1), self.map.bit_orders[side], self.options
        unit["kind"], unit["bit"] = list(kinds()).index(kind), bits.index(kind) if bits else 0
        changes = self.map.changes[kind].model_dump(exclude_none=True) if kind in self.map.changes else {}
        if "healing" in changes:
            changes["heal_rate"] = changes.pop("healing") / LOOPS_A_SECOND
        for field, value in changes.items():
            unit[field] = value
        unit["sight_range"] = options.sight_range or unit["sight"]
        unit["shoot_range"] = options.shoot_range or max(float(unit["range"]), options.min_attack_range)
        return unit

    def _one_battle(self, rng: Generator, refuse_crowding: bool = False) -> ndarray:
        battle_map, n_allies = self.map, self.map.n_allies
        allies = draw_team(battle_map.allies, [], rng)
        names = allies + draw_team(battle_map.enemies, allies, rng)
        records = (self.records[index >= n_allies][name].tobytes() for index, name in enumerate(names))
        units = np.frombuffer(bytearray().join(records), UNIT)  # far quicker than stacking records
        points = draw_points(battle_map, rng)
        units["x"], units["y"] = points.T
        crowded = place(units, self.ground, LATTICE)
        if crowded != NOBODY and refuse_crowding:
            raise ConfigError(
                f"There is no room for every {names[crowded]} around {points[crowded].round(2).tolist()}. "
                "Lower the count, or widen the ground."
            )
        x, y = units["x"], units["y"]
        if not battle_map.marches:
            units["post_x"], units["post_y"] = x, y
        else:
            units["post_x"], units["post_y"] = (battle_map.march_ends or [(x[0], y[0])])[0]
        agents = sorted(range(n_allies), key=lambda ally: (battle_map.rank(names[ally]), x[ally], y[ally]))
        units = units.take([*agents, *range(n_allies, len(units))])
        units["number"] = range(len(units))
        return units


def draw_team(team: tuple[Group, ...], allies: list[str], rng: Generator) -> list[str]:
    """The kind of each unit, in the order of creation."""
    names: list[str] = []
    for group in team:
        if isinstance(group.unit, dict):
            drawn = _by_weight(group.unit, group.count, rng)
            while set(drawn) <= set(group.not_only):
                drawn = _by_weight(group.unit, group.count, rng)
            names += drawn
        elif group.unit == COPY:
            names += allies[: group.count]
        else:
            names += [group.unit] * group.count
    return names


def _by_weight(weights: Mapping[Name, float], count: int, rng: Generator) -> list[Name]:
    names, bounds = list(weights), np.cumsum(list(weights.values()))
    return [names[index] for index in np.searchsorted(bounds / bounds[-1], rng.random(count), side="right")]


def draw_points(battle_map: BattleMap, rng: Generator) -> ndarray:
    """Where each unit is created [U, 2]. Units may share a point, and a point may be off the ground."""
    if battle_map.start:
        (start,) = _by_weight(battle_map.start, 1, rng)
        return STARTS[start](battle_map.n_allies, battle_map.n_enemies, rng)
    shared = {name: _point_in(battle_map.places[name], rng) for name in sorted(battle_map.places)}
    points = []
    for group in (*battle_map.allies, *battle_map.enemies):
        assert group.at is not None
        if group.scattered:
            regions = battle_map.places[group.at] if isinstance(group.at, str) else group.at
            points += [_point_in(regions, rng) for _ in range(group.count)]
        else:
            points += [shared[group.at] if isinstance(group.at, str) else _point_in(group.at, rng)] * group.count
    return np.array(points)


def _point_in(regions: Place, rng: Generator) -> tuple[float, float]:
    which, across, up = rng.random(3)
    region = regions[int(which * len(regions))]
    (left, bottom), (right, top) = region[:2], region[-2:]
    return left + across * (right - left), bottom + up * (top - bottom)


def _reflect(n_allies: int, n_enemies: int, rng: Generator) -> ndarray:
    """Allies anywhere in the west, each facing its twin in the east. Further enemies stand anywhere in the east."""
    allies = rng.random((n_allies, 2)) * (MIDDLE - 1, SIZE)
    twins = allies[:n_enemies] * (-1, 1) + (SIZE, 0)
    others = rng.random((n_enemies - len(twins), 2)) * (MIDDLE, SIZE) + (MIDDLE, 0)
    return np.concatenate([allies, twins, others])


def _surrounded(n_allies: int, n_enemies: int, rng: Generator) -> ndarray:
    """Allies in the middle, and the enemies in one to four groups, each somewhere on a diagonal of its own."""
    n_groups = rng.integers(1, len(DIAGONALS) + 1)
    sizes = rng.multinomial(n_enemies, np.full(n_groups, 1 / n_groups))
    groups = MIDDLE + rng.permutation(DIAGONALS)[:n_groups] * rng.uniform(CLEARANCE, MIDDLE, (n_groups, 1))
    return np.concatenate([np.full((n_allies, 2), MIDDLE), groups.repeat(sizes, axis=0)])


STARTS = {"reflect": _reflect, "surrounded": _surrounded}
