"""The sizes of SMAC's maps (Samvelyan et al., 2019), so that networks can be built for them with no game."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..config import choose
from ..errors import ConfigError
from .base import TaskInfo, all_to_all

FIRST_TARGET = 6


class Map(NamedTuple):
    allies: int
    enemies: int
    limit: int
    unit_types: int = 0
    ally_shields: bool = False
    enemy_shields: bool = False
    healers: tuple[int, ...] = ()


MAPS = {
    "3m": Map(3, 3, 60),
    "8m": Map(8, 8, 120),
    "25m": Map(25, 25, 150),
    "5m_vs_6m": Map(5, 6, 70),
    "8m_vs_9m": Map(8, 9, 120),
    "10m_vs_11m": Map(10, 11, 150),
    "27m_vs_30m": Map(27, 30, 180),
    "MMM": Map(10, 10, 150, 3, healers=(9,)),
    "MMM2": Map(10, 12, 180, 3, healers=(9,)),
    "2s3z": Map(5, 5, 120, 2, True, True),
    "3s5z": Map(8, 8, 150, 2, True, True),
    "3s5z_vs_3s6z": Map(8, 9, 170, 2, True, True),
    "3s_vs_3z": Map(3, 3, 150, 0, True, True),
    "3s_vs_4z": Map(3, 4, 200, 0, True, True),
    "3s_vs_5z": Map(3, 5, 250, 0, True, True),
    "1c3s5z": Map(9, 9, 180, 3, True, True),
    "2m_vs_1z": Map(2, 1, 150, 0, False, True),
    "corridor": Map(6, 24, 400, 0, True),
    "6h_vs_8z": Map(6, 8, 150, 0, False, True),
    "2s_vs_1sc": Map(2, 1, 300, 0, True),
    "so_many_baneling": Map(7, 32, 100, 0, True),
    "bane_vs_bane": Map(24, 24, 200, 2),
    "2c_vs_64zg": Map(2, 64, 400, 0, True),
}


def refuse_pymarl2s(map_name: Any) -> None:
    if map_name in ("1o_10b_vs_1r", "1o_2r_vs_4r", "bane_vs_hM"):
        raise ConfigError(
            f"The map {map_name} is PyMARL2's own, and is not included in SMAC or here. With the game, copy it into "
            "Maps/SMAC_Maps and describe it in env_args.map_params; or run inside PyMARL2 with `raven host`."
        )


def healers_of(map_type: str | None, n_agents: int) -> tuple[int, ...]:
    """SMAC numbers its medivac last."""
    return (n_agents - 1,) if map_type == "MMM" else ()


def smac_task(env_args: Mapping[str, Any]) -> TaskInfo:
    """The shapes that SMAC gives this map under these `env_args`."""
    if own := env_args.get("map_params"):
        shields = own["a_race"] == "P", own["b_race"] == "P"
        size = Map(own["n_agents"], own["n_enemies"], own["limit"], own["unit_type_bits"], *shields)
        size = size._replace(healers=healers_of(own.get("map_type"), size.allies))
    else:
        refuse_pymarl2s(env_args["map_name"])
        size = choose(MAPS, "env_args.map_name", env_args["map_name"])
    return task_of_size(size, size.enemies, env_args)


def task_of_size(size: Map, n_targets: int, env_args: Mapping[str, Any]) -> TaskInfo:
    on = {key: bool(value) for key, value in env_args.items()}
    n_actions, all_health = FIRST_TARGET + n_targets, on["obs_all_health"]
    moves = 4 + 8 * on["obs_pathing_grid"] + 9 * on.get("obs_terrain_height", False)
    enemy = 4 + size.unit_types + all_health * (1 + size.enemy_shields)
    ally = 4 + size.unit_types + all_health * (1 + size.ally_shields) + on["obs_last_action"] * n_actions
    own = size.unit_types + (all_health or on["obs_own_health"]) * (1 + size.ally_shields) + on["obs_timestep_number"]
    groups = tuple(
        group for group in ((1, moves), (size.enemies, enemy), (size.allies - 1, ally), (1, own)) if all(group)
    )
    obs_shape = sum(count * width for count, width in groups)
    state_shape = size.allies * (4 + size.unit_types + size.ally_shields + on["state_last_action"] * n_actions)
    state_shape += size.enemies * (3 + size.unit_types + size.enemy_shields) + on["state_timestep_number"]
    return TaskInfo(
        n_agents=size.allies,
        n_actions=n_actions,
        obs_shape=obs_shape,
        state_shape=size.allies * obs_shape if on["obs_instead_of_state"] else state_shape,
        episode_limit=size.limit,
        edges=all_to_all(size.allies),
        agents_can_die=True,
        obs_groups=groups,
        first_target=FIRST_TARGET,
        healers=size.healers,
    )
