"""Where units begin, and how they are numbered."""

from functools import lru_cache

import numpy as np
from numpy import ndarray

from ...errors import ConfigError
from .ground import CLIFF, OVERLAP, SIZE, heights_of
from .maps import BattleMap
from .units import ALOFT, kinds

FINE = 1 / 64  # the grain of the search for a free spot


@lru_cache(maxsize=32)
def muster(battle_map: BattleMap) -> tuple[ndarray, tuple[str, ...]]:
    """The units' records and kinds: the allies in SMAC's order, then the enemies in the order of their creation."""
    heights, names = heights_of(battle_map.ground), []
    units: list[ndarray] = []
    for is_enemy, team in enumerate((battle_map.allies, battle_map.enemies)):
        bits = (is_enemy and battle_map.enemy_bits) or battle_map.bits
        for group in (each for each in team for _ in range(each.count)):
            unit = kinds()[group.unit].record(bool(is_enemy))
            neighbours = [other for other in units if bool(other["traits"] & ALOFT) == bool(unit["traits"] & ALOFT)]
            circles = np.array([(other["x"], other["y"], other["radius"]) for other in neighbours]).reshape(-1, 3)
            if (spot := _free_spot(np.array(group.at), float(unit["radius"]), circles, heights)) is None:
                raise ConfigError(
                    f"There is no room for {group.count} of {group.unit} around {list(group.at)}. "
                    "Lower the count, or widen the ground."
                )
            unit["x"], unit["y"], unit["bit"] = *spot, bits.index(group.unit) if bits else 0
            units.append(unit)
            names.append(group.unit)
    allies = sorted(range(battle_map.n_allies), key=lambda i: (units[i]["bit"], units[i]["x"], units[i]["y"]))
    order = [*allies, *range(battle_map.n_allies, len(units))]
    mustered = np.stack([units[i] for i in order])
    mustered["number"] = range(len(order))
    return mustered, tuple(names[i] for i in order)


def _free_spot(centre: ndarray, radius: float, circles: ndarray, heights: ndarray) -> ndarray | None:
    """The game tries squares of the unit's width, outwards, and draws the unit inwards in the first free one."""

    def room(points: ndarray, which: ndarray | slice = slice(None)) -> ndarray:  # [P, units]: the gaps to those there
        return np.linalg.norm(points[:, None] - circles[which, :2], axis=-1) - circles[which, 2] - radius

    def standable(points: ndarray) -> ndarray:
        corners = (points[:, None] + (radius - OVERLAP) * _lattice(1)).astype(int).clip(0, SIZE - 1)
        there = heights[corners[..., 0], corners[..., 1]]
        return ((there > 0) & (abs(there - heights[int(centre[0]), int(centre[1])]) < CLIFF)).all(axis=1)

    if not len(circles) and standable(centre[None]):
        return centre
    squares = centre + 2 * radius * _lattice(12)
    for square in squares[(room(squares) > -2 * OVERLAP + 1e-9).all(axis=1) & standable(squares)]:
        gaps = room(square[None])[0]
        if gaps.min(initial=0) >= -OVERLAP and (gaps < FINE).sum() >= 2:  # wedged already
            return square
        spots = square + FINE * _lattice(round(radius / FINE))
        spots = spots[(room(spots, gaps < 2 * radius) >= -OVERLAP).all(axis=1) & standable(spots)]
        if len(spots):  # the nearest to the centre, and of those about as near, the nearest to the square's middle
            return spots[np.argmin(np.linalg.norm(spots - centre, axis=1) + np.linalg.norm(spots - square, axis=1) / 4)]
    return None


@lru_cache
def _lattice(reach: int) -> ndarray:
    """Whole points around the origin, the nearest first, and equally near ones anticlockwise from the south."""
    x, y = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    order = np.lexsort((np.arctan2(x, -y) % (2 * np.pi), x * x + y * y))
    return np.stack([x, y], axis=1)[order]
