"""Walking, flying, turning, and making room."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .ground import OVERLAP, Ground, waypoint
from .units import ALOFT, ATTACK, IDLE, LUMBERING, MOVE, TURRETED, Unit, length

TURN, SLOW_TURN = ((np.cos(angle), np.sin(angle)) for angle in np.radians([62.5, 22.5]))  # in a loop
COS_SLACK = np.cos(np.radians(11.25))
DRIFT = 0.02  # how fast things aloft that overlap move apart
LOOK_AHEAD = 3  # how far a walker sees who is in its way
SQUEEZE = 3 / 16  # how much closer than touching it plans to pass them
HABIT, STUBBORN = 0.1, 2  # in favour of the side that it has been passing on, as cosines
PATIENCE = 32  # loops for which a jammed attacker keeps to its side, and is walked around


@inlined
def turn_towards(unit: Unit, dx: float, dy: float) -> bool:
    """Turn for one loop. Returns whether the unit then faces that way closely enough to fire."""
    size = length(dx, dy)
    if size == 0:
        return True
    dx, dy, x, y = dx / size, dy / size, unit.facing_x, unit.facing_y
    cosine, sine = SLOW_TURN if unit.traits & LUMBERING else TURN
    if unit.traits & TURRETED or x * dx + y * dy >= cosine:
        unit.facing_x, unit.facing_y = dx, dy
        return True
    if x * dy < y * dx:
        sine = -sine
    unit.facing_x, unit.facing_y = cosine * x - sine * y, sine * x + cosine * y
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
    """Bend the step to the nearer gap, left or right, between those who will not give way."""
    unit = units[index]
    left_x, left_y, left = _skirt(units, index, 1)
    if left_x == unit.step_x and left_y == unit.step_y:
        unit.detour = 0
        return
    right_x, right_y, right = _skirt(units, index, -1)
    if left + (STUBBORN if unit.jammed else HABIT) * unit.detour >= right:
        unit.step_x, unit.step_y, unit.detour = left_x, left_y, 1
    else:
        unit.step_x, unit.step_y, unit.detour = right_x, right_y, -1


@inlined
def _skirt(units: ndarray, index: int, side: int) -> tuple[float, float, float]:
    """The step, turned to one side past each blocker's tangent in turn, and the cosine of that turn."""
    unit = units[index]
    x, y, stride = unit.step_x, unit.step_y, length(unit.step_x, unit.step_y)
    way = length(unit.goal_x - unit.x, unit.goal_y - unit.y)
    for _ in range(6):
        bent = False
        for blocker, other in enumerate(units):
            stands = other.planted or (other.jammed > 0 and other.walking)
            if not (stands or other.is_enemy != unit.is_enemy) or other.life <= 0:
                continue
            dx, dy, berth = other.x - unit.x, other.y - unit.y, unit.radius + other.radius - SQUEEZE
            square, ahead = dx * dx + dy * dy, dx * x + dy * y
            if square >= (berth + LOOK_AHEAD) ** 2 or ahead <= 1e-9 or other.traits & ALOFT or blocker == unit.target:
                continue
            tangent = np.sqrt(max(square - berth * berth, 0))
            if ahead > tangent * stride + 1e-9 and tangent <= way:
                across, share = side * min(berth, np.sqrt(square)), stride / square
                x, y, bent = (dx * tangent - dy * across) * share, (dy * tangent + dx * across) * share, True
        if not bent:
            return x, y, (x * unit.step_x + y * unit.step_y) / max(stride * stride, 1e-12)
    return 0.0, 0.0, -2.0  # hemmed in


@inlined
def take_step(unit: Unit) -> None:
    """A walker turns as it goes, except that one which lumbers must first face its way."""
    unit.last_x, unit.last_y = unit.x, unit.y
    if unit.walking and not turn_towards(unit, unit.step_x, unit.step_y) and unit.traits & LUMBERING:
        return
    unit.x, unit.y = unit.x + unit.step_x, unit.y + unit.step_y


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
            depth = min(touching - apart, DRIFT if unit.traits & ALOFT else np.inf) / (ours + theirs)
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
def notice_jam(unit: Unit) -> None:
    """An attacker is jammed if the others have left it no more than half of its step."""
    made = (unit.x - unit.last_x) * unit.step_x + (unit.y - unit.last_y) * unit.step_y
    held_up = unit.walking and unit.order == ATTACK and 2 * made <= unit.step_x**2 + unit.step_y**2
    unit.jammed = PATIENCE if held_up else max(unit.jammed - 1, 0)


@inlined
def arrive(unit: Unit) -> None:
    if unit.order == MOVE and length(unit.goal_x - unit.x, unit.goal_y - unit.y) < 1e-6:
        unit.order = IDLE
