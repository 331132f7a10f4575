"""SMAC's observations, state and masks, number for number. Shapes: N agents, O, S and A as in `envs.base`."""

from numpy import ndarray

from ...kernels.compiler import inlined
from .ground import MARGIN, SIZE, Ground, height_at
from .orders import FIRST_TARGET, HEADINGS, NO_OP, NORTH, STOP, first_target, in_shoot_range
from .spotting import may_see
from .state import Rules, Status
from .units import Unit, distance

SURROUNDINGS = ((0, 2), (0, -2), (2, 0), (-2, 0), (1, 1), (-1, -1), (1, -1), (-1, 1))  # in moves


@inlined
def fill_mask(units: ndarray, agent: int, rules: Rules, ground: Ground, mask: ndarray) -> None:
    """mask: [A], all False."""
    unit = units[agent]
    mask[STOP if unit.life > 0 else NO_OP] = True
    if unit.life <= 0:
        return
    for move, (across, up) in enumerate(HEADINGS):
        half = rules.move_amount / 2
        mask[NORTH + move] = height_at(ground, unit.x + across * half, unit.y + up * half) > 0
    first = first_target(unit, rules)
    for index in range(first, rules.n_allies if unit.heal_rate > 0 else len(units)):
        other = units[index]
        is_target = other.life > 0 and (other.is_enemy or other.heal_rate == 0)
        if is_target and (not rules.action_mask or in_shoot_range(unit, other)):
            mask[FIRST_TARGET + index - first] = True


@inlined
def fill_observation(
    units: ndarray, agent: int, actions: ndarray, mask: ndarray, rules: Rules, ground: Ground, obs: ndarray
) -> None:
    """Moves, enemies, other allies, then the living agent itself. actions: [N], −1 for none yet. obs: [O], all 0."""
    unit = units[agent]
    for move in range(len(HEADINGS)):
        obs[move] = mask[NORTH + move]
    at = len(HEADINGS)
    if rules.obs_pathing_grid:
        for across, up in SURROUNDINGS:
            x, y = int(unit.x) + across * rules.move_amount, int(unit.y) + up * rules.move_amount
            obs[at] = height_at(ground, x, y) > 0 or not (0 <= x < SIZE and 0 <= y < SIZE)  # SMAC's, off the map
            at += 1

    width = 4 + rules.obs_all_health * (1 + rules.enemy_shields) + rules.n_bits
    for slot in range(len(units) - rules.n_allies):
        enemy = units[rules.n_allies + slot]
        if may_see(agent, enemy) and _sight(unit, enemy, rules.enemy_shields, rules, obs, at):
            # For a medivac this tells of the ally with the enemy's number, as in SMAC.
            obs[at] = mask[FIRST_TARGET + slot] and in_shoot_range(unit, units[first_target(unit, rules) + slot])
        at += width

    width = 4 + rules.obs_all_health * (1 + rules.ally_shields) + rules.n_bits
    for ally in range(rules.n_allies):
        if ally != agent:
            if _sight(unit, units[ally], rules.ally_shields, rules, obs, at):
                obs[at] = 1
                if rules.obs_last_action and actions[ally] >= 0:
                    obs[at + width + actions[ally]] = 1
            at += width + rules.obs_last_action * len(mask)

    if rules.obs_own_health:
        obs[at] = unit.life / unit.full_life
        at = _shield(unit, rules.ally_shields, obs, at + 1)
    if rules.obs_own_pos:
        obs[at], obs[at + 1] = unit.x / SIZE, unit.y / SIZE
        at += 2
    _kind(unit, rules, obs, at)


@inlined
def _sight(unit: Unit, other: Unit, shields: bool, rules: Rules, obs: ndarray, at: int) -> bool:
    """Write the block that begins at `at`, but for its first number, if `other` is seen."""
    away, sight = distance(unit, other), unit.sight_range
    if other.life <= 0 or away >= sight:
        return False
    obs[at + 1], obs[at + 2], obs[at + 3] = away / sight, (other.x - unit.x) / sight, (other.y - unit.y) / sight
    at += 4
    if rules.obs_all_health:
        obs[at] = other.life / other.full_life
        at = _shield(other, shields, obs, at + 1)
    _kind(other, rules, obs, at)
    return True


@inlined
def _shield(unit: Unit, shields: bool, out: ndarray, at: int) -> int:
    """Write the unit's shield, if its side has `shields`. Returns where the next number goes."""
    if shields and unit.full_shield > 0:
        out[at] = unit.shield / unit.shield_gauge
    return at + shields


@inlined
def _kind(unit: Unit, rules: Rules, out: ndarray, at: int) -> None:
    if rules.n_bits:
        out[at + unit.bit] = 1


@inlined
def fill_state(units: ndarray, actions: ndarray, n_actions: int, status: Status, rules: Rules, state: ndarray) -> None:
    """Allies, enemies, then the last actions. state: [S], all 0."""
    at, playable = 0, SIZE - 2 * MARGIN
    for unit in units:
        shields, place = (rules.enemy_shields, at + 1) if unit.is_enemy else (rules.ally_shields, at + 2)
        if unit.life > 0:
            state[at] = unit.life / unit.full_life
            if not unit.is_enemy:
                state[at + 1] = (unit.energy if unit.heal_rate > 0 else max(unit.cooldown, 0)) / unit.gauge
            state[place], state[place + 1] = (unit.x - SIZE / 2) / playable, (unit.y - SIZE / 2) / playable
            _kind(unit, rules, state, _shield(unit, shields, state, place + 2))
        at = place + 2 + shields + rules.n_bits
    if rules.state_last_action:
        for agent, action in enumerate(actions):
            if action >= 0:
                state[at + agent * n_actions + action] = 1
    if rules.state_timestep_number:
        state[-1] = status.steps / rules.limit
