"""From the agents' actions, or SMAC's heuristic, to the orders that their units carry out."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules
from .units import ATTACK, HEAL, IDLE, MOVE, NOBODY, Unit, assign, can_heal, can_hit, distance

NO_OP, STOP, NORTH, SOUTH, EAST, WEST, FIRST_TARGET = range(7)
HEADINGS = ((0, 1), (0, -1), (1, 0), (-1, 0))


@inlined
def give_order(units: ndarray, agent: int, action: int, rules: Rules) -> None:
    """A target that cannot be hit, is not hurt or is out of range is refused, and then the last order goes on."""
    unit, slot = units[agent], action - FIRST_TARGET
    if action == STOP:
        assign(unit, IDLE, NOBODY)
    elif NORTH <= action <= WEST:
        across, up = HEADINGS[action - NORTH]
        assign(unit, MOVE, NOBODY)
        unit.goal_x, unit.goal_y = unit.x + across * rules.move_amount, unit.y + up * rules.move_amount
    elif slot >= 0:
        target = first_target(unit, rules) + slot
        if _suits(unit, units[target]) and (rules.heuristic_ai or in_shoot_range(unit, units[target])):
            assign(unit, HEAL if unit.heal_rate > 0 else ATTACK, target)


@inlined
def first_target(unit: Unit, rules: Rules) -> int:
    """The unit that the agent's first aimed action names: a healer's targets are the allies."""
    return 0 if unit.heal_rate > 0 else rules.n_allies


@inlined
def in_shoot_range(unit: Unit, target: Unit) -> bool:
    """Whether the agent may be given this target. SMAC measures that between centres, whatever the weapon."""
    return distance(unit, target) <= unit.shoot_range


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
    if rules.heuristic_rest and not in_shoot_range(unit, target):
        dx, dy = target.x - unit.x, target.y - unit.y
        return (EAST if dx > 0 else WEST) if abs(dx) > abs(dy) else (NORTH if dy > 0 else SOUTH)
    return FIRST_TARGET + unit.chosen - first_target(unit, rules)


@inlined
def _suits(unit: Unit, other: Unit) -> bool:
    return can_heal(unit, other) if unit.heal_rate > 0 else can_hit(unit, other)
