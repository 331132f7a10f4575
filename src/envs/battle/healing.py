"""What a medivac does."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules
from .targeting import march_on
from .units import ATTACK, HEAL, IDLE, NOBODY, assign, can_heal, distance, gap

LEAST_ENERGY = 5  # for an enemy to start on a patient


@inlined
def heal(units: ndarray, index: int) -> None:
    """One loop of a heal order, which ends with the patient whole or dead, or the energy spent."""
    unit = units[index]
    patient = units[unit.target]
    if not can_heal(unit, patient):
        assign(unit, IDLE, NOBODY)
    elif gap(unit, patient) <= unit.range:
        given = min(unit.heal_rate, patient.full_life - patient.life, unit.energy / unit.heal_cost)
        patient.life = min(patient.life + given, patient.full_life)
        unit.energy = max(unit.energy - given * unit.heal_cost, 0)
        unit.shown_target = unit.target
        if given < unit.heal_rate:
            assign(unit, IDLE, NOBODY)


@inlined
def choose_patient(units: ndarray, index: int, rules: Rules) -> None:
    """An enemy heals the friend with the least share of its life, or else waits by those who fight, or marches."""
    unit, best, best_rank, escorting = units[index], NOBODY, np.inf, False
    for candidate in range(rules.n_allies, len(units)):
        other = units[candidate]
        if other.life > 0 and gap(unit, other) <= unit.scan:
            escorting |= other.order == ATTACK
            rank = other.life / other.full_life + 1e-6 * distance(unit, other)
            if can_heal(unit, other) and unit.energy >= LEAST_ENERGY and rank < best_rank:
                best, best_rank = candidate, rank
    if best != NOBODY:
        assign(unit, HEAL, best)
    elif escorting and unit.energy >= LEAST_ENERGY:
        assign(unit, IDLE, NOBODY)
    else:
        march_on(units, unit, rules)
