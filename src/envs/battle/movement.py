"""Walking, flying, turning, and making room."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .ground import OVERLAP, Ground, waypoint
from .units import ALOFT, IDLE, MOVE, TURRETED, Unit, length

TURN = np.radians(62.5)  # in a loop
COS_TURN, SIN_TURN, COS_SLACK = np.cos(TURN), np.sin(TURN), np.cos(np.radians(11.25))
DRIFT = 0.02  # how fast things aloft that overlap move apart
SHOVE = 0.15  # the most that one unit moves another in a loop


@inlined
def turn_towards(unit: Unit, dx: float, dy: float) -> bool:
    """Turn for one loop. Returns whether the unit then faces that way closely enough to fire."""
    size = length(dx, dy)
    if size == 0:
        return True
    dx, dy, x, y = dx / size, dy / size, unit.facing_x, unit.facing_y
    if unit.traits & TURRETED or x * dx + y * dy >= COS_TURN:
        unit.facing_x, unit.facing_y = dx, dy
        return True
    sine = SIN_TURN if x * dy >= y * dx else -SIN_TURN
    unit.facing_x, unit.facing_y = COS_TURN * x - sine * y, sine * x + COS_TURN * y
    return unit.facing_x * dx + unit.facing_y * dy >= COS_SLACK


@inlined
def fly(unit: Unit) -> None:
    """Accelerate towards the goal, and brake in time to stop on it. With no goal, brake."""
    wanted_x = wanted_y = 0.0
    if unit.walking:
        dx, dy = unit.goal_x - unit.x, unit.goal_y - unit.y
        left = max(length(dx, dy), 1e-9)
        speed = min(unit.speed, left, np.sqrt(2 * unit.acceleration * left))
        wanted_x, wanted_y = dx * speed / left, dy * speed / left
    change_x, change_y = wanted_x - unit.step_x, wanted_y - unit.step_y
    share = min(1, unit.acceleration / max(length(change_x, change_y), 1e-9))
    unit.step_x, unit.step_y = unit.step_x + share * change_x, unit.step_y + share * change_y


@inlined
def head_for_goal(unit: Unit, ground: Ground) -> None:
    """The step that a unit on foot would take if nobody were in its way."""
    unit.step_x = unit.step_y = 0
    if unit.walking:
        x, y = waypoint(unit, ground)
        share = min(1, unit.speed / max(length(x - unit.x, y - unit.y), 1e-9))
        unit.step_x, unit.step_y = share * (x - unit.x), share * (y - unit.y)


@inlined
def go_around(units: ndarray, index: int) -> None:
    """Bend the step along those who will not give way. A unit keeps to one side until its way is clear."""
    unit = units[index]
    x, y, blocked = unit.step_x, unit.step_y, False
    reach, stride = unit.radius, length(x, y)
    for _ in range(4):
        bent = False
        for blocker, other in enumerate(units):
            dx, dy = other.x - unit.x, other.y - unit.y
            if dx * dx + dy * dy >= (reach + other.radius) ** 2 or dx * x + dy * y <= 1e-9:
                continue
            if other.life <= 0 or other.traits & ALOFT or blocker == unit.target:
                continue
            if other.planted or other.is_enemy != unit.is_enemy:
                if not unit.detour:
                    unit.detour = 1 if dx * y >= dy * x else -1
                share = unit.detour * stride / length(dx, dy)
                x, y, bent = -dy * share, dx * share, True
        blocked |= bent
        if not bent:
            unit.step_x, unit.step_y = x, y
            break
    else:  # hemmed in
        unit.step_x = unit.step_y = 0
    if not blocked:
        unit.detour = 0


@inlined
def make_room(units: ndarray, index: int) -> None:
    """Part this unit from those it overlaps. An idle friend gives way, and otherwise whoever walked into the other."""
    unit = units[index]
    for neighbour, other in enumerate(units):
        dx, dy, touching = other.x - unit.x, other.y - unit.y, unit.radius + other.radius - OVERLAP
        if dx * dx + dy * dy >= touching * touching - 1e-9 or neighbour == index or other.life <= 0:
            continue
        if bool(unit.traits & ALOFT) != bool(other.traits & ALOFT):
            continue
        apart = length(dx, dy)
        dx, dy = (dx / apart, dy / apart) if apart > 0 else (1.0, 0.0)
        ours, theirs = _yielding(unit, other, dx, dy), _yielding(other, unit, -dx, -dy)
        if ours + theirs > 0:
            depth = min(touching - apart, DRIFT if unit.traits & ALOFT else 2 * SHOVE) / (ours + theirs)
            unit.x, unit.y = unit.x - dx * depth * ours, unit.y - dy * depth * ours
            other.x, other.y = other.x + dx * depth * theirs, other.y + dy * depth * theirs
            other.shoved |= theirs > 0


@inlined
def _yielding(unit: Unit, other: Unit, dx: float, dy: float) -> float:
    """How readily `unit` backs away from `other`, which lies in the direction (dx, dy)."""
    if unit.traits & ALOFT:
        return 1.0
    if unit.walking:
        return max(unit.step_x * dx + unit.step_y * dy, 0) + 1e-3
    return 1.0 if not unit.planted and unit.is_enemy == other.is_enemy else 0.0


@inlined
def arrive(unit: Unit) -> None:
    if unit.order == MOVE and length(unit.goal_x - unit.x, unit.goal_y - unit.y) < 1e-6:
        unit.order = IDLE
