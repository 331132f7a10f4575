"""How the enemies choose whom to attack. The agents' units never choose, and never react."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules, Status
from .units import ATTACK, MOVE, NOBODY, Unit, assign, can_hit, distance, gap

SCAN_PERIOD = 8  # loops between an enemy's looks around
REACTION = 2  # loops that an enemy takes to join a fight
GRUDGE = 32  # loops for which an attacker is remembered
LEASH = 1  # how far beyond its sight an enemy follows a target that does not hurt it
HELP_RADIUS = 4


@inlined
def look_around(units: ndarray, index: int, status: Status, rules: Rules) -> None:
    unit = units[index]
    lost_target = unit.target != NOBODY and units[unit.target].life <= 0
    if lost_target or (status.loop + unit.scan_phase) % SCAN_PERIOD == 0:
        choose_target(units, index, NOBODY, status, rules)


@inlined
def raise_alarm(units: ndarray, victim: int, attacker: int, status: Status, rules: Rules) -> None:
    """An enemy that is hit looks around at once, and so do its neighbours."""
    hurt = units[victim]
    for index in range(rules.n_allies, len(units)):
        unit = units[index]
        if unit.life > 0 and unit.heal_rate == 0 and gap(unit, hurt) <= HELP_RADIUS:
            choose_target(units, index, attacker, status, rules)


@inlined
def choose_target(units: ndarray, index: int, provoker: int, status: Status, rules: Rules) -> None:
    """Threats come first, then those in sight, then the present target while it is in range, then the nearest."""
    unit, best, best_rank = units[index], NOBODY, -np.inf
    for candidate in range(rules.n_allies):
        other = units[candidate]
        if not can_hit(unit, other):
            continue
        between = gap(unit, other)
        in_sight, present = between <= unit.scan, candidate == unit.target
        grudge = other.victim == index and status.loop - other.struck_at < GRUDGE
        if in_sight or (present and between <= unit.scan + LEASH) or grudge or candidate == provoker:
            threat = (other.order == ATTACK and other.target == index) or other.heal_rate > 0
            rank = 400 * threat + 200 * in_sight + 100 * (present and between <= unit.range) - between
            if rank > best_rank:
                best, best_rank = candidate, rank
    if best != NOBODY:
        if unit.order != ATTACK:
            unit.hesitating = REACTION
        assign(unit, ATTACK, best)
    elif unit.order == ATTACK or rules.hunting:
        march_on(units, unit, rules)


@inlined
def march_on(units: ndarray, unit: Unit, rules: Rules) -> None:
    """To the unit's post, or on a map where the enemies hunt, to the nearest ally."""
    assign(unit, MOVE, NOBODY)
    unit.goal_x, unit.goal_y, nearest = unit.post_x, unit.post_y, np.inf
    for candidate in range(rules.n_allies if rules.hunting else 0):
        other = units[candidate]
        if other.life > 0 and distance(unit, other) < nearest:
            unit.goal_x, unit.goal_y, nearest = other.x, other.y, distance(unit, other)
