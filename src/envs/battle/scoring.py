"""SMAC's reward and endings."""

from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules, Status
from .units import UNARMED


@inlined
def score_step(units: ndarray, status: Status, rules: Rules) -> None:
    ally_loss, enemy_loss = status.ally_health, status.enemy_health
    ally_deaths, enemy_deaths = -status.dead_allies, -status.dead_enemies
    take_stock(units, status, rules)
    ally_loss += rules.reward_death_value * (ally_deaths + status.dead_allies) - status.ally_health
    enemy_loss += rules.reward_death_value * (enemy_deaths + status.dead_enemies) - status.enemy_health
    # The absolute value is SMAC's. It makes the enemies' healing and regeneration pay.
    reward = abs(enemy_loss) if rules.reward_only_positive else enemy_loss - rules.reward_negative_scale * ally_loss

    allies, enemies = units[: rules.n_allies], units[rules.n_allies :]
    beaten, enemies_beaten = not _can_fight(allies), not _can_fight(enemies)
    # With both sides wiped out SMAC calls it a draw, except on the maps with medivacs.
    draw = status.dead_allies + status.dead_enemies == len(units) and not _has_healer(allies)
    lost, status.won = beaten and not draw, enemies_beaten and not beaten
    if rules.reward_sparse:
        reward = int(status.won) - int(lost)
    else:
        reward += rules.reward_win * status.won + rules.reward_defeat * lost
    status.reward = reward / rules.reward_unit
    status.timed_out = status.steps >= rules.limit and not (beaten or enemies_beaten)
    status.ended = beaten or enemies_beaten or status.timed_out


@inlined
def take_stock(units: ndarray, status: Status, rules: Rules) -> None:
    status.ally_health, status.dead_allies = _health_and_dead(units[: rules.n_allies])
    status.enemy_health, status.dead_enemies = _health_and_dead(units[rules.n_allies :])


@inlined
def _health_and_dead(team: ndarray) -> tuple[float, int]:
    health, dead = 0.0, 0
    for unit in team:
        health += unit.life + unit.shield if unit.life > 0 else 0
        dead += unit.life <= 0
    return health, dead


@inlined
def _can_fight(team: ndarray) -> bool:
    fighters = 0
    for unit in team:
        fighters += unit.life > 0 and unit.delivery != UNARMED
    return fighters > 0


@inlined
def _has_healer(team: ndarray) -> bool:
    healers = 0
    for unit in team:
        healers += unit.heal_rate > 0
    return healers > 0
