"""A batch of battles through time. Shapes: B battles, U units, N agents. `rules` and `ground` are arrays of one."""

import numpy as np
from numpy import ndarray

from ...kernels.compiler import compiled, inlined
from .ground import Ground, height_at, keep_on_ground
from .healing import choose_patient, heal
from .movement import arrive, fly, go_around, head_for_goal, make_room, notice_jam, take_step
from .observation import fill_mask, fill_observation, fill_state
from .orders import give_order, heuristic_action
from .scoring import score_step, take_stock
from .spotting import spot_enemies
from .state import Rules, Status, uniform
from .targeting import COMMAND_PERIOD, SCAN_PERIOD, look_around, march_on
from .units import ALOFT, ATTACK, FLYING, HEAL, MOVE, NOBODY, Unit
from .weapons import fight, in_reach, land_blow, recover


@compiled
def begin(mustered: ndarray, battles: ndarray, statuses: ndarray, rules: ndarray, ground: ndarray) -> None:
    """Fill `battles` from `mustered`, both [B, U]. The enemies have had one loop when the agents first look."""
    n_allies, n_units = rules[0].n_allies, mustered.shape[1]
    for battle, status in enumerate(statuses):
        units, created = battles[battle], mustered[battle]
        for ally in range(n_allies):
            units[ally] = created[ally]
        # The game lists enemies from the last created to the first, each at the front or the back by chance.
        front, back = n_allies, n_units - 1
        for enemy in range(n_allies, n_units):
            if uniform(status) < 0.5:
                units[front], front = created[enemy], front + 1
            else:
                units[back], back = created[enemy], back - 1
        status.command_phase = int(COMMAND_PERIOD * uniform(status))
        for unit in units[n_allies:]:
            unit.scan_phase = int(SCAN_PERIOD * uniform(status))
        if rules[0].marching:
            _send_off(units[n_allies:], status, rules[0], ground[0])
        run_loops(units, 1, status, rules[0], ground[0])
        take_stock(units, status, rules[0])
        spot_enemies(units, status, rules[0])


@inlined
def _send_off(enemies: ndarray, status: Status, rules: Rules, ground: Ground) -> None:
    """The enemies, who all have one post so far, march in formation: each to its own place there, if that is ground."""
    along = uniform(status)
    goal_x, goal_y = enemies[0].post_x + along * rules.march_spread_x, enemies[0].post_y + along * rules.march_spread_y
    shift_x, shift_y = goal_x, goal_y
    for unit in enemies:
        shift_x, shift_y = shift_x - unit.x / len(enemies), shift_y - unit.y / len(enemies)
    for unit in enemies:
        unit.post_x, unit.post_y = unit.x + shift_x, unit.y + shift_y
        if height_at(ground, unit.post_x, unit.post_y) == 0:
            unit.post_x, unit.post_y = goal_x, goal_y
        march_on(unit, rules)


@compiled
def step(battles: ndarray, statuses: ndarray, actions: ndarray, rules: ndarray, ground: ndarray) -> None:
    """Carry out the actions [B, N] in the battles that have not ended."""
    for battle, status in enumerate(statuses):
        units, status.reward = battles[battle], 0
        if status.ended:
            continue
        for index, unit in enumerate(units):
            unit.shown_target = NOBODY
            if unit.life > 0 and not unit.is_enemy:
                action = heuristic_action(units, index, rules[0]) if rules[0].heuristic_ai else actions[battle, index]
                give_order(units, index, action, rules[0])
        run_loops(units, rules[0].step_mul, status, rules[0], ground[0])
        status.steps += 1
        score_step(units, status, rules[0])
        spot_enemies(units, status, rules[0])


@compiled
def run_loops(units: ndarray, n_loops: int, status: Status, rules: Rules, ground: Ground) -> None:
    """In a loop the units act in an order that favours neither side, then blows land, and then all move at once."""
    turns: ndarray = np.arange(len(units))
    for turn in range(len(units)):
        swap = int((turn + 1) * uniform(status))
        turns[turn], turns[swap] = turns[swap], turns[turn]
    for _ in range(n_loops):
        status.loop += 1
        for index in turns:
            if units[index].life > 0:
                _act(units, index, status, rules, ground)
        for index in turns:
            if units[index].blow_in:
                land_blow(units, index, status, rules)
        _move(units, turns, ground)
        for unit in units:
            if unit.life > 0:
                recover(units, unit, status)


@inlined
def _act(units: ndarray, index: int, status: Status, rules: Rules, ground: Ground) -> None:
    unit = units[index]
    if unit.is_enemy and unit.heal_rate == 0:
        look_around(units, index, status, rules)
    elif unit.is_enemy and unit.order != HEAL:
        choose_patient(units, index, rules)
    if unit.order == ATTACK:
        fight(units, index, status, rules, ground)
    elif unit.order == HEAL:
        heal(units, index)


@inlined
def _move(units: ndarray, turns: ndarray, ground: Ground) -> None:
    for unit in units:
        if unit.life > 0:
            _decide_to_walk(units, unit, ground)
            if unit.traits & FLYING:
                fly(unit)
            else:
                head_for_goal(unit, ground)
    for index in turns:
        if units[index].life > 0 and units[index].walking and not units[index].traits & ALOFT:
            go_around(units, index)
    for unit in units:
        if unit.life > 0:
            take_step(unit)
    for index in turns:
        unit = units[index]
        if unit.life > 0 and (unit.walking or unit.shoved):
            unit.shoved = False
            make_room(units, index)
    for unit in units:
        notice_jam(unit)
        if unit.life > 0 and (unit.x != unit.last_x or unit.y != unit.last_y):
            keep_on_ground(unit, ground)
            arrive(unit)


@inlined
def _decide_to_walk(units: ndarray, unit: Unit, ground: Ground) -> None:
    """A unit with a target closes in until it is in range. It stands out the backswing of a shot, and is not shoved."""
    walking, engaged = unit.order == MOVE, unit.order in (ATTACK, HEAL)
    if engaged:
        target = units[unit.target]
        unit.goal_x, unit.goal_y = target.x, target.y
        walking = not in_reach(unit, target, ground)
    unit.walking = walking and unit.recovering == 0 and unit.speed > 0
    unit.planted = not unit.walking and (engaged or unit.recovering > 0 or unit.speed == 0)


@compiled
def observe(
    battles: ndarray,
    statuses: ndarray,
    actions: ndarray,
    wanted: ndarray,
    rules: ndarray,
    ground: ndarray,
    obs: ndarray,
    state: ndarray,
    masks: ndarray,
) -> None:
    """Overwrite the rows that are `wanted` [B]. actions: [B, N], the last ones, or −1."""
    for battle, status in enumerate(statuses):
        if not wanted[battle]:
            continue
        units, last = battles[battle], actions[battle]
        obs[battle].fill(0)
        masks[battle].fill(False)
        for agent in range(rules[0].n_allies):
            fill_mask(units, agent, rules[0], ground[0], masks[battle, agent])
            if units[agent].life > 0:
                fill_observation(units, agent, last, masks[battle, agent], rules[0], ground[0], obs[battle, agent])
            if rules[0].obs_timestep_number:
                obs[battle, agent, -1] = status.steps / rules[0].limit
        if not rules[0].obs_instead_of_state:
            state[battle].fill(0)
            fill_state(units, last, masks.shape[2], status, rules[0], state[battle])


@compiled
def first_illegal(actions: ndarray, masks: ndarray, running: ndarray, any_will_do: bool) -> tuple[int, int]:
    """The battle and the agent, or (−1, −1)."""
    for battle in range(len(actions)):
        for agent, action in enumerate(actions[battle]):
            if running[battle] and not (0 <= action < masks.shape[2] and (any_will_do or masks[battle, agent, action])):
                return battle, agent
    return -1, -1
