"""How the enemies choose whom to attack. The agents' units never choose, and never react."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules, Status
from .units import ATTACK, IDLE, MOVE, NOBODY, Unit, assign, can_hit, distance, gap

SCAN_PERIOD = 8  # loops between an enemy's looks around
REACTION = 4  # loops that an enemy takes to join a fight: of 0 to 8, it best predicts recorded episodes of 3m
GRUDGE = 32  # loops for which an attacker is remembered
COMMAND_PERIOD = 8  # loops between a map's commands to hunt
HELP_RADIUS = 4


@inlined
def look_around(units: ndarray, index: int, status: Status, rules: Rules) -> None:
    unit = units[index]
    lost_target = unit.target != NOBODY and units[unit.target].life <= 0
    if lost_target:
        unit.commanded = False
    if lost_target or (status.loop + unit.scan_phase) % SCAN_PERIOD == 0:
        choose_target(units, index, NOBODY, status, rules)
    if rules.hunting and unit.order == IDLE and (status.loop + status.command_phase) % COMMAND_PERIOD == 0:
        _hunt(units, unit, rules)


@inlined
def _hunt(units: ndarray, unit: Unit, rules: Rules) -> None:
    """The map sets an idle enemy on the nearest ally, however far. The command fails if it cannot hit that one."""
    prey, nearest = NOBODY, np.inf
    for candidate in range(rules.n_allies):
        other = units[candidate]
        if other.life > 0 and distance(unit, other) < nearest:
            prey, nearest = candidate, distance(unit, other)
    if prey != NOBODY and can_hit(unit, units[prey]):
        assign(unit, ATTACK, prey)
        unit.commanded = True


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
    """Threats come first, then those close by, then the present target while it is in range, then the nearest."""
    unit, best, best_rank = units[index], NOBODY, -np.inf
    if unit.commanded:
        return
    for candidate in range(rules.n_allies):
        other = units[candidate]
        if not can_hit(unit, other):
            continue
        between = gap(unit, other)
        close_by, present = between <= unit.scan, candidate == unit.target
        grudge = other.victim == index and status.loop - other.struck_at < GRUDGE
        if close_by or (present and distance(unit, other) <= unit.sight) or grudge or candidate == provoker:
            threat = (other.order == ATTACK and other.target == index) or other.heal_rate > 0
            rank = 400 * threat + 200 * close_by + 100 * (present and between <= unit.range) - between
            if rank > best_rank:
                best, best_rank = candidate, rank
    if best != NOBODY:
        if unit.order != ATTACK:
            unit.hesitating = REACTION
        assign(unit, ATTACK, best)
    elif unit.order == ATTACK:
        march_on(unit, rules)


@inlined
def march_on(unit: Unit, rules: Rules) -> None:
    """An enemy with nothing to do goes to its post. One that hunts has none, and waits for its next command."""
    if rules.hunting or (unit.x == unit.post_x and unit.y == unit.post_y):
        assign(unit, IDLE, NOBODY)
    else:
        assign(unit, MOVE, NOBODY)
        unit.goal_x, unit.goal_y = unit.post_x, unit.post_y
