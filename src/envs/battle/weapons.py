"""Aiming, firing, and what a hit does."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import compiled, inlined
from .ground import CLIFF, Ground, height_at
from .movement import turn_towards
from .state import Rules, Status, uniform
from .targeting import raise_alarm
from .units import (
    ATTACK,
    BEAMS,
    BLAST,
    DOUBLE_BLOW,
    IDLE,
    INSTANT,
    LOOPS_A_SECOND,
    MISSILE,
    NOBODY,
    Unit,
    assign,
    can_hit,
    distance,
    gap,
    length,
)

EARLIEST, LATEST = -1, 2  # loops that chance adds to a weapon's period
LEAST_DAMAGE = 0.5  # whatever the armour
MELEE = 1  # a weapon of less range does not reach up or down a cliff
BEAM_WIDTH = 0.15
SHIELD_DELAY, SHIELD_RATE = 10 * LOOPS_A_SECOND, 2 / LOOPS_A_SECOND


@inlined
def fight(units: ndarray, index: int, status: Status, rules: Rules, ground: Ground) -> None:
    """One loop of an attack order. The wind-up overlaps the end of the cooldown, so only a first shot waits for it."""
    unit = units[index]
    target = units[unit.target]
    if unit.hesitating:
        unit.hesitating -= 1
    elif target.life <= 0 or not in_reach(unit, target, ground):
        unit.aimed = 0
    elif turn_towards(unit, target.x - unit.x, target.y - unit.y) and unit.cooldown <= unit.wind_up:
        unit.aimed += 1
        if unit.aimed > unit.wind_up:
            unit.cooldown += unit.period + EARLIEST + (LATEST - EARLIEST) * uniform(status)
            unit.aimed, unit.recovering, unit.shown_target = 0, unit.backswing, unit.target
            _fire(units, index, status, rules)


@inlined
def in_reach(unit: Unit, target: Unit, ground: Ground) -> bool:
    under_way = unit.aimed > 0 or (unit.planted and unit.cooldown > 0 and unit.victim == unit.target)
    if gap(unit, target) > unit.range + unit.slop * under_way:
        return False
    return unit.range > MELEE or abs(height_at(ground, unit.x, unit.y) - height_at(ground, target.x, target.y)) < CLIFF


@inlined
def _fire(units: ndarray, index: int, status: Status, rules: Rules) -> None:
    unit = units[index]
    target, unit.blow_target, unit.blow_in = units[unit.target], unit.target, unit.delay
    if unit.delivery in (INSTANT, DOUBLE_BLOW):
        hit(units, index, unit.target, status, rules)
    elif unit.delivery == MISSILE:  # it follows its target, and is wasted if that dies first
        unit.blow_in = max(1, int(np.ceil(distance(unit, target) / unit.missile_speed)))
    elif unit.delivery == BEAMS:  # they sweep across the line of fire, through where the target is now
        unit.blow_x, unit.blow_y, unit.sweep_x, unit.sweep_y = target.x, target.y, -unit.facing_y, unit.facing_x
    elif unit.delivery == BLAST:
        unit.life, unit.blow_in = 0, 1


@inlined
def land_blow(units: ndarray, index: int, status: Status, rules: Rules) -> None:
    """Count down to the blow that is on its way, and deal it. Missiles and blasts outlive their owner."""
    unit = units[index]
    unit.blow_in -= 1
    if unit.blow_in > 0 or (unit.life <= 0 and unit.delivery == DOUBLE_BLOW):
        return
    if unit.splash == 0:
        hit(units, index, unit.blow_target, status, rules)
        return
    for victim, other in enumerate(units):
        if can_hit(unit, other):
            for _ in range(_splashes(unit, other)):
                hit(units, index, victim, status, rules)


@inlined
def _splashes(unit: Unit, other: Unit) -> int:
    if unit.delivery == BLAST:
        return int(distance(unit, other) - other.radius <= unit.splash)
    dx, dy = other.x - unit.blow_x, other.y - unit.blow_y
    along = min(max(dx * unit.sweep_x + dy * unit.sweep_y, -unit.splash), unit.splash)
    return 2 * int(length(dx - along * unit.sweep_x, dy - along * unit.sweep_y) - other.radius <= BEAM_WIDTH)


@compiled
def hit(units: ndarray, attacker: int, victim: int, status: Status, rules: Rules) -> None:
    """Shields go first and have no armour. Armour comes off what is left."""
    unit, other = units[attacker], units[victim]
    if other.life <= 0:
        return
    damage = unit.damage + (unit.bonus if other.traits & unit.against else 0)
    absorbed = min(damage, other.shield)
    other.shield -= absorbed
    if damage > absorbed:
        other.life = max(0, other.life - max(damage - absorbed - other.armour, LEAST_DAMAGE))
    other.hurt_at, unit.victim, unit.struck_at = status.loop, victim, status.loop
    if other.life <= 0 and other.delivery == BLAST:
        other.blow_in = 1
    if other.is_enemy:
        raise_alarm(units, victim, attacker, status, rules)


@inlined
def recover(units: ndarray, unit: Unit, status: Status) -> None:
    """What a loop's time does to a living unit. A cooldown's last fraction carries over only to a shot under way."""
    carries = unit.aimed > 0 or (unit.wind_up == 0 and unit.cooldown > 0)
    unit.cooldown = max(unit.cooldown - 1, -1 if carries else 0)
    unit.recovering = max(unit.recovering - 1, 0)
    unit.life = min(unit.life + unit.regeneration, unit.full_life)
    unit.energy = min(unit.energy + unit.energy_rate, unit.most_energy)
    if status.loop - unit.hurt_at >= SHIELD_DELAY:
        unit.shield = min(unit.shield + SHIELD_RATE, unit.full_shield)
    if not unit.is_enemy and unit.order == ATTACK and units[unit.target].life <= 0:
        assign(unit, IDLE, NOBODY)
