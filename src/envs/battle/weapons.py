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
    CLEAVE,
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
    within_reach,
)

EARLIEST, LATEST = -1, 2  # loops that chance adds to a weapon's period
LEAST_DAMAGE = 0.5  # whatever the armour
MELEE = 1  # a weapon of less range does not reach up or down a cliff
CLOSE_QUARTERS = 0.5  # within this, a unit that has a melee blow uses it
BEAM_WIDTH = 0.1
CLEAVE_SHARE = 0.33  # of the damage, for those behind the target
SHIELD_DELAY, SHIELD_RATE = 10 * LOOPS_A_SECOND, 2 / LOOPS_A_SECOND


@inlined
def fight(units: ndarray, index: int, status: Status, rules: Rules, ground: Ground) -> None:
    """One loop of an attack order. The wind-up overlaps the end of the cooldown, so only a first shot waits for it."""
    unit = units[index]
    target = units[unit.target]
    unit.closed_in = in_reach(unit, target, ground)
    if unit.hesitating:
        unit.hesitating -= 1
    elif target.life <= 0 or not unit.closed_in:
        unit.aimed = 0
    elif turn_towards(unit, target.x - unit.x, target.y - unit.y) and unit.cooldown <= unit.wind_up:
        unit.aimed += 1
        if unit.aimed > unit.wind_up:
            melee = unit.melee_period > 0 and gap(unit, target) <= CLOSE_QUARTERS
            period = unit.melee_period if melee else unit.period
            unit.cooldown += period + EARLIEST + (LATEST - EARLIEST) * uniform(status)
            unit.aimed, unit.recovering, unit.shown_target = 0, unit.backswing, unit.target
            _fire(units, index, INSTANT if melee else unit.delivery, status, rules)


@inlined
def in_reach(unit: Unit, target: Unit, ground: Ground) -> bool:
    if not within_reach(unit, target):
        return False
    return unit.range > MELEE or abs(height_at(ground, unit.x, unit.y) - height_at(ground, target.x, target.y)) < CLIFF


@inlined
def _fire(units: ndarray, index: int, delivery: int, status: Status, rules: Rules) -> None:
    """What does not hit at once is left to `land_blow`, which first counts down in this same loop."""
    unit = units[index]
    target, unit.blow_target = units[unit.target], unit.target
    if delivery in (INSTANT, DOUBLE_BLOW):
        hit(units, index, unit.target, 1.0, status, rules)
    if delivery != INSTANT:
        unit.blow_in = 1 + unit.delay
    if delivery == MISSILE:  # it follows its target, and is wasted if that dies first
        flight = distance(unit, target) - unit.muzzle - target.radius
        unit.blow_in += max(1, int(np.ceil(flight / unit.missile_speed)))
    elif delivery == BLAST:
        unit.life = 0
    elif delivery in (BEAMS, CLEAVE):  # both are centred on where the target is now, and lie across the line of fire
        unit.blow_x, unit.blow_y, unit.sweep_x, unit.sweep_y = target.x, target.y, -unit.facing_y, unit.facing_x


@inlined
def land_blow(units: ndarray, index: int, status: Status, rules: Rules) -> None:
    """Count down to the blow that is on its way, and deal it. Missiles and blasts outlive their owner."""
    unit = units[index]
    unit.blow_in -= 1
    if unit.blow_in > 0 or (unit.life <= 0 and unit.delivery == DOUBLE_BLOW):
        return
    if unit.splash == 0:
        hit(units, index, unit.blow_target, 1.0, status, rules)
        return
    for victim, other in enumerate(units):
        if can_hit(unit, other) and _splashes(unit, other):
            share = CLEAVE_SHARE if unit.delivery == CLEAVE and victim != unit.blow_target else 1.0
            for _ in range(2 if unit.delivery == BEAMS else 1):
                hit(units, index, victim, share, status, rules)


@inlined
def _splashes(unit: Unit, other: Unit) -> bool:
    if unit.delivery == BLAST:
        return distance(unit, other) - other.radius <= unit.splash
    dx, dy = other.x - unit.blow_x, other.y - unit.blow_y
    if unit.delivery == CLEAVE:  # half a circle, on the far side of the target
        beyond = dx * unit.sweep_y - dy * unit.sweep_x
        return length(dx, dy) - other.radius <= unit.splash and beyond >= -other.radius
    along = min(max(dx * unit.sweep_x + dy * unit.sweep_y, -unit.splash), unit.splash)
    return length(dx - along * unit.sweep_x, dy - along * unit.sweep_y) - other.radius <= BEAM_WIDTH


@compiled
def hit(units: ndarray, attacker: int, victim: int, share: float, status: Status, rules: Rules) -> None:
    """Shields go first and have no armour. Armour comes off what is left."""
    unit, other = units[attacker], units[victim]
    if other.life <= 0:
        return
    damage = share * (unit.damage + (unit.bonus if other.traits & unit.against else 0))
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
    unit.energy = min(unit.energy + unit.energy_rate, unit.most_energy)
    if status.loop - unit.hurt_at >= unit.rest:
        unit.life = min(unit.life + unit.regeneration, unit.full_life)
    if status.loop - unit.hurt_at >= SHIELD_DELAY:
        unit.shield = min(unit.shield + SHIELD_RATE, unit.full_shield)
    if not unit.is_enemy and unit.order == ATTACK and units[unit.target].life <= 0:
        assign(unit, IDLE, NOBODY)
