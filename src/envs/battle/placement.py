"""Where a unit comes to stand when it is created at a point that is taken, or off the ground."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import compiled, inlined
from .ground import CLIFF, MARGIN, OVERLAP, SIZE, Ground, Point, height_at, keep_on_ground
from .units import ALOFT, FLYING, NOBODY, Unit, length

FINE = 1 / 64  # the grain of the search for a free spot
RINGS = 12  # of squares around the point, in which a spot is sought
NOWHERE = (-1.0, -1.0)


def _lattice(reach: int) -> ndarray:
    """Whole points around the origin, the nearest first, and equally near ones anticlockwise from the south."""
    x, y = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    order = np.lexsort((np.arctan2(x, -y) % (2 * np.pi), x * x + y * y))
    return np.stack([x, y], axis=1)[order]


LATTICE = _lattice(round(1 / FINE))  # no unit's radius is above 1


@compiled
def place(units: ndarray, ground: ndarray, lattice: ndarray) -> int:
    """Move each unit in turn from its point to a free spot. Returns one that found none and was left there, if any."""
    crowded = NOBODY
    for index, unit in enumerate(units):
        _bring_onto_ground(unit, ground[0])
        if _room(unit, unit.x, unit.y, units[:index])[0] < -OVERLAP:
            spot = _free_spot(unit, units[:index], ground[0], lattice)
            if spot == NOWHERE:
                crowded = index
            else:
                unit.x, unit.y = spot
    return crowded


@inlined
def _bring_onto_ground(unit: Unit, ground: Ground) -> None:
    """To the nearest point that can be walked on, and from there clear of the walls."""
    if not unit.traits & FLYING and height_at(ground, unit.x, unit.y) == 0:
        x, y, nearest = unit.x, unit.y, np.inf
        for left in range(SIZE):
            for bottom in range(SIZE):
                if ground.height[left, bottom] > 0:
                    near_x = min(max(x, left + FINE), left + 1 - FINE)
                    near_y = min(max(y, bottom + FINE), bottom + 1 - FINE)
                    if length(near_x - x, near_y - y) < nearest:
                        unit.x, unit.y, nearest = near_x, near_y, length(near_x - x, near_y - y)
    unit.last_x, unit.last_y = unit.x, unit.y
    keep_on_ground(unit, ground)


@inlined
def _free_spot(unit: Unit, others: ndarray, ground: Ground, lattice: ndarray) -> Point:
    """The game tries squares of the unit's width, outwards, and draws the unit inwards in the first free one."""
    for across, up in lattice:
        if length(across, up) > 2 * RINGS:
            break
        x, y = unit.x + 2 * unit.radius * across, unit.y + 2 * unit.radius * up
        least_gap, n_touching = _room(unit, x, y, others)
        if max(abs(across), abs(up)) > RINGS or least_gap < 1e-9 - 2 * OVERLAP or not _can_stand(unit, x, y, ground):
            continue
        if least_gap >= -OVERLAP and n_touching >= 2:  # wedged already
            return x, y
        spot = _drawn_inwards(unit, x, y, others, ground, lattice)
        if spot != NOWHERE:
            return spot
    return NOWHERE


@inlined
def _drawn_inwards(unit: Unit, x: float, y: float, others: ndarray, ground: Ground, lattice: ndarray) -> Point:
    """In the square around (x, y), the free spot nearest the unit's point, with a slight pull to the middle."""
    best, best_cost, reach = NOWHERE, np.inf, round(unit.radius / FINE)
    for across, up in lattice:
        if across * across + up * up > 2 * reach * reach:
            break
        spot_x, spot_y = x + FINE * across, y + FINE * up
        cost = length(spot_x - unit.x, spot_y - unit.y) + FINE * length(across, up) / 4
        if cost > best_cost - 1e-9 or max(abs(across), abs(up)) > reach:
            continue
        if _room(unit, spot_x, spot_y, others)[0] >= -OVERLAP and _can_stand(unit, spot_x, spot_y, ground):
            best, best_cost = (spot_x, spot_y), cost
    return best


@inlined
def _room(unit: Unit, x: float, y: float, others: ndarray) -> tuple[float, int]:
    """The unit's least gap to those that it would bump into if it stood there, and how many of them it would touch."""
    least_gap, n_touching = np.inf, 0
    for other in others:
        if bool(other.traits & ALOFT) == bool(unit.traits & ALOFT):
            between = length(other.x - x, other.y - y) - other.radius - unit.radius
            least_gap = min(least_gap, between)
            n_touching += between < FINE
    return least_gap, n_touching


@inlined
def _can_stand(unit: Unit, x: float, y: float, ground: Ground) -> bool:
    """Whether the unit fits there, on the level of its own point."""
    if unit.traits & FLYING:
        return MARGIN <= x <= SIZE - MARGIN and MARGIN <= y <= SIZE - MARGIN
    level, clearance = height_at(ground, unit.x, unit.y), unit.inner_radius - OVERLAP
    for across in range(-1, 2):
        for up in range(-1, 2):
            there = height_at(ground, x + clearance * across, y + clearance * up)
            if there == 0 or abs(there - level) >= CLIFF:
                return False
    return True
