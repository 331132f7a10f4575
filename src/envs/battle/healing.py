"""What a medivac does."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules
from .targeting import march_on
from .units import ATTACK, HEAL, IDLE, NOBODY, assign, can_heal, distance, gap, within_reach

LEAST_ENERGY = 1  # for a heal to start or go on
RESERVE = 5  # the energy that an enemy needs to choose a patient


@inlined
def heal(units: ndarray, index: int) -> None:
    """One loop of a heal order, which ends with the patient whole or dead, or the energy spent."""
    unit = units[index]
    patient = units[unit.target]
    if not can_heal(unit, patient) or unit.energy < LEAST_ENERGY:
        assign(unit, IDLE, NOBODY)
        return
    rate = unit.heal_rate if unit.closed_in else 2 * unit.heal_rate  # the first loop heals double
    unit.closed_in = within_reach(unit, patient)
    if unit.closed_in:
        given = min(rate, patient.full_life - patient.life)
        patient.life = min(patient.life + rate, patient.full_life)
        unit.energy = max(unit.energy - given * unit.heal_cost, 0)
        unit.shown_target = unit.target


@inlined
def choose_patient(units: ndarray, index: int, rules: Rules) -> None:
    """An enemy heals the friend with the least share of its life, or else waits by those who fight, or marches."""
    unit, best, best_rank, escorting = units[index], NOBODY, np.inf, False
    for candidate in range(rules.n_allies, len(units)):
        other = units[candidate]
        if other.life > 0 and gap(unit, other) <= unit.scan:
            escorting |= other.order == ATTACK
            rank = other.life / other.full_life + 1e-6 * distance(unit, other)
            if can_heal(unit, other) and unit.energy >= RESERVE and rank < best_rank:
                best, best_rank = candidate, rank
    if best != NOBODY:
        assign(unit, HEAL, best)
    elif escorting and unit.energy >= RESERVE:
        assign(unit, IDLE, NOBODY)
    else:
        march_on(unit, rules)
