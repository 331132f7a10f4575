"""The records of one battle's clock and luck, and of the options that all battles of a batch share."""

from typing import Any

import numpy as np

from ...kernels.compiler import inlined

Status = Any  # one record of the dtype STATUS
Rules = Any  # one of RULES

STATUS = np.dtype(
    [
        ("luck", "u8"),  # the state of the battle's own random numbers
        *((name, "i8") for name in ("loop", "steps", "dead_allies", "dead_enemies", "command_phase")),
        *((name, "f8") for name in ("reward", "reward_unit", "ally_health", "enemy_health")),
        *((name, "?") for name in ("ended", "won", "timed_out")),
    ],
    align=True,
)

# SMAC's env_args, and what follows from the map.
RULES = np.dtype(
    [
        *((name, "i8") for name in ("n_allies", "limit", "n_bits", "step_mul")),
        *((name, "f8") for name in ("move_amount", "reward_death_value", "reward_win", "reward_defeat")),
        *((name, "f8") for name in ("reward_negative_scale", "prob_obs_enemy")),
        *((name, "f8") for name in ("march_spread_x", "march_spread_y")),
        *((name, "?") for name in ("marching", "hunting", "healing_pays", "wins_ties", "action_mask")),
        *((name, "?") for name in ("ally_shields", "enemy_shields", "reward_sparse")),
        *((name, "?") for name in ("reward_only_positive", "heuristic_ai", "heuristic_rest")),
        *((name, "?") for name in ("obs_all_health", "obs_own_health", "obs_last_action", "obs_pathing_grid")),
        *((name, "?") for name in ("obs_own_pos", "obs_timestep_number", "obs_instead_of_state")),
        *((name, "?") for name in ("state_last_action", "state_timestep_number")),
    ],
    align=True,
)


@inlined
def uniform(status: Status) -> float:
    """In [0, 1), by SplitMix64 (Steele et al., 2014), whose whole state fits in the record."""
    status.luck += np.uint64(0x9E3779B97F4A7C15)
    bits = status.luck
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
