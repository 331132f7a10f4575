"""SMAC's reward and endings."""

from numpy import ndarray

from ...kernels.compiler import inlined
from .state import Rules, Status


@inlined
def score_step(units: ndarray, status: Status, rules: Rules) -> None:
    ally_loss, enemy_loss = status.ally_health, status.enemy_health
    ally_deaths, enemy_deaths = -status.dead_allies, -status.dead_enemies
    take_stock(units, status, rules)
    ally_loss += rules.reward_death_value * (ally_deaths + status.dead_allies) - status.ally_health
    enemy_loss += rules.reward_death_value * (enemy_deaths + status.dead_enemies) - status.enemy_health
    if not rules.reward_only_positive:
        reward = enemy_loss - rules.reward_negative_scale * ally_loss
    elif rules.healing_pays:  # SMAC takes the absolute value, and SMACv2 clips
        reward = abs(enemy_loss)
    else:
        reward = max(enemy_loss, 0)

    allies, enemies = units[: rules.n_allies], units[rules.n_allies :]
    beaten, enemies_beaten = _is_beaten(allies), _is_beaten(enemies)
    if rules.wins_ties and enemies_beaten:
        beaten = False
    # With both sides wiped out SMAC calls it a draw, except on the maps with medivacs.
    draw = status.dead_allies + status.dead_enemies == len(units) and not _has_healer(allies)
    lost, status.won = beaten and not draw, enemies_beaten and not beaten
    if rules.reward_sparse:
        reward = int(status.won) - int(lost)
    else:
        reward += rules.reward_win * status.won + rules.reward_defeat * lost
    status.reward = reward / status.reward_unit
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
def _is_beaten(team: ndarray) -> bool:
    """A side is beaten when it has nothing left but healers. An unarmed overseer keeps it in the battle."""
    left = 0
    for unit in team:
        left += unit.life > 0 and unit.heal_rate == 0
    return left == 0


@inlined
def _has_healer(team: ndarray) -> bool:
    healers = 0
    for unit in team:
        healers += unit.heal_rate > 0
    return healers > 0
