"""SMACv2's extended partial observability: whoever spots an enemy first may see it, and the others only by chance."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules, Status, uniform
from .units import NOBODY, Unit, distance


@inlined
def spot_enemies(units: ndarray, status: Status, rules: Rules) -> None:
    """Who may see an enemy is drawn once, when it is spotted, and again only after its spotter has died."""
    if rules.prob_obs_enemy == 1:
        return
    for enemy in units[rules.n_allies :]:
        if enemy.life <= 0 or (enemy.spotter != NOBODY and units[enemy.spotter].life > 0):
            continue
        enemy.spotter, enemy.seen_by = _any_witness(units, enemy, status, rules), 0
        if enemy.spotter != NOBODY:
            for agent in range(rules.n_allies):
                if agent == enemy.spotter or uniform(status) < rules.prob_obs_enemy:
                    enemy.seen_by |= _bit(agent)


@inlined
def _any_witness(units: ndarray, enemy: Unit, status: Status, rules: Rules) -> int:
    """One of the agents that have the enemy in sight, each with the same chance."""
    witness, n_witnesses = NOBODY, 0
    for agent in range(rules.n_allies):
        unit = units[agent]
        if unit.life > 0 and distance(unit, enemy) < unit.sight_range:
            n_witnesses += 1
            if uniform(status) * n_witnesses < 1:
                witness = agent
    return witness


@inlined
def may_see(agent: int, enemy: Unit) -> bool:
    return enemy.seen_by & _bit(agent) != 0


@inlined
def _bit(agent: int) -> np.uint64:
    return np.uint64(1) << np.uint64(agent)
