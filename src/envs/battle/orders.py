"""From the agents' actions, or SMAC's heuristic, to the orders that their units carry out."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules
from .units import ATTACK, HEAL, IDLE, MOVE, NOBODY, Unit, assign, can_heal, can_hit, distance

NO_OP, STOP, NORTH, SOUTH, EAST, WEST, FIRST_TARGET = range(7)
HEADINGS = ((0, 1), (0, -1), (1, 0), (-1, 0))
ORDER_RANGE = 6  # SMAC allows a target within this, from centre to centre, whatever the weapon


@inlined
def give_order(units: ndarray, agent: int, action: int, rules: Rules) -> None:
    """The game refuses a target that cannot be hit, or is not hurt, and then the last order goes on."""
    unit, slot = units[agent], action - FIRST_TARGET
    if action == STOP:
        assign(unit, IDLE, NOBODY)
    elif NORTH <= action <= WEST:
        across, up = HEADINGS[action - NORTH]
        assign(unit, MOVE, NOBODY)
        unit.goal_x, unit.goal_y = unit.x + across * rules.move_amount, unit.y + up * rules.move_amount
    elif slot >= 0 and unit.heal_rate > 0:
        if can_heal(unit, units[slot]):
            assign(unit, HEAL, slot)
    elif slot >= 0 and can_hit(unit, units[rules.n_allies + slot]):
        assign(unit, ATTACK, rules.n_allies + slot)


@inlined
def heuristic_action(units: ndarray, agent: int, rules: Rules) -> int:
    """SMAC's: keep to the nearest enemy until it dies, or to the nearest hurt ally until it is whole."""
    unit = units[agent]
    if unit.chosen == NOBODY or not _suits(unit, units[unit.chosen]):
        unit.chosen, nearest = NOBODY, np.inf
        for index, other in enumerate(units):
            if _suits(unit, other) and distance(unit, other) < nearest:
                unit.chosen, nearest = index, distance(unit, other)
    if unit.chosen == NOBODY:
        return NO_OP
    target = units[unit.chosen]
    if rules.heuristic_rest and distance(unit, target) > ORDER_RANGE:
        dx, dy = target.x - unit.x, target.y - unit.y
        return (EAST if dx > 0 else WEST) if abs(dx) > abs(dy) else (NORTH if dy > 0 else SOUTH)
    return FIRST_TARGET + unit.chosen - (rules.n_allies if target.is_enemy else 0)


@inlined
def _suits(unit: Unit, other: Unit) -> bool:
    return can_heal(unit, other) if unit.heal_rate > 0 else can_hit(unit, other)
