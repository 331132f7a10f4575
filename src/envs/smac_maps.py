"""The maps of SMAC (Samvelyan et al., 2019), NDQ (Wang et al., 2020) and SMACv2, as far as they need no simulator:
their names, their own settings and their sizes."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from ..config import Count, Fraction, NonNegative, Positive, Settings
from ..config.yaml_files import SHIPPED, read_yaml
from ..errors import ConfigError, suggestion
from .base import TaskInfo, all_to_all
from .smacv2_scenarios import RACES, SCENARIOS, race_of, whole_scenario

FIRST_TARGET = 6
MOST_STEPS = 10_000


class Map(NamedTuple):
    allies: int
    enemies: int
    limit: int
    unit_types: int = 0
    ally_shields: bool = False
    enemy_shields: bool = False
    healers: tuple[int, ...] = ()
    healer_bit: int | None = None  # in place of `healers`, where the team is drawn anew for each episode


SMAC_MAPS = {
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
NDQ_MAPS = {
    "1o_2r_vs_4r": Map(3, 4, 50, 2),
    "1o_10b_vs_1r": Map(11, 1, 50, 2),
    "2o_20b_vs_2r": Map(22, 2, 50, 2),
    "bane_vs_hM": Map(3, 2, 30, 2),
    "5z_vs_1ul": Map(5, 1, 150, 0, True),
}
MAPS = SMAC_MAPS | NDQ_MAPS
OTHER_NAMES = {"1o2r_vs_4r": "1o_2r_vs_4r", "1o10b_vs_1r": "1o_10b_vs_1r"}  # as NDQ's paper writes them

# What null stands for in the env_args, on most maps and on those with settings of their own.
SMACS_VIEW = {"sight_range": 9, "shoot_range": 6, "obs_all_health": True}
OWN_VIEWS = {"bane_vs_hM": {"sight_range": 2, "shoot_range": 2, "obs_all_health": False}}
# SMACv2's further env_args, at the values that leave any other map as it is.
WITHOUT_SMACV2: dict[str, Any] = {
    "capability_config": None,
    "episode_limit": None,
    "use_unit_ranges": False,
    "min_attack_range": 2,
    "obs_own_pos": False,
    "prob_obs_enemy": 1.0,
    "action_mask": True,
    "blank_enemies": False,
    "conic_fov": False,
    "num_fov_actions": 12,
}


class View(Settings):
    """What the agents can see and aim at, and for how long."""

    sight_range: Positive | None  # None for each unit's own
    shoot_range: Positive | None
    use_unit_ranges: bool
    min_attack_range: NonNegative
    obs_own_pos: bool
    prob_obs_enemy: Fraction
    action_mask: bool
    conic_fov: bool
    episode_limit: Annotated[Count, Field(le=MOST_STEPS)] | None  # None for the map's own

    def model_post_init(self, _: Any) -> None:
        if self.conic_fov:
            raise ConfigError("env_args.conic_fov=True, SMACv2's cone of view, is not implemented. Leave it False.")


def spelled_out(env_args: Mapping[str, Any]) -> dict[str, Any]:
    """The checked `env_args` in the one form that a run records, so that equal tasks are recorded equally.

    What is null becomes the map's own setting. Other maps keep only those of SMACv2's keys that change them.
    """
    whole, name = dict(env_args), env_args["map_name"]
    if race_of(name):
        whole |= {key: usual for key, usual in _smacv2_settings().items() if whole.get(key) is None}
        whole["map_name"], whole["capability_config"] = whole_scenario(name, whole["capability_config"])
    else:
        whole["map_name"] = OTHER_NAMES.get(str(name), name)
        if _holds_a_value(whole.pop("capability_config", None)):
            raise ConfigError(
                f"env_args.capability_config is for SMACv2's scenarios, and {name} is none. "
                "Leave it out, or set env_args.map_name to one such as protoss_5_vs_5."
            )
        for key, neutral in WITHOUT_SMACV2.items():
            if whole.get(key) in (None, neutral):
                whole.pop(key, None)
    usual: dict[str, Any] = OWN_VIEWS.get(str(whole["map_name"]), SMACS_VIEW)
    if whole.get("use_unit_ranges"):
        usual = usual | {"sight_range": None, "shoot_range": None}
    whole |= {key: value for key, value in usual.items() if whole.get(key) is None}
    View.read(WITHOUT_SMACV2 | whole, "env_args.")
    return whole


@cache
def _smacv2_settings() -> dict[str, Any]:
    shipped = read_yaml(SHIPPED / "envs/sc2v2.yaml")["env_args"]
    return {key: shipped[key] for key in WITHOUT_SMACV2}


def _holds_a_value(setting: Any) -> bool:
    if isinstance(setting, Mapping):
        return any(map(_holds_a_value, setting.values()))
    return setting is not None


def unknown_map(map_name: Any) -> ConfigError:
    return ConfigError(
        f"env_args.map_name={map_name} is not registered. {suggestion(str(map_name), [*MAPS, *SCENARIOS])}"
    )


def healers_of(map_type: str | None, n_agents: int) -> tuple[int, ...]:
    """SMAC numbers its medivac last."""
    return (n_agents - 1,) if map_type == "MMM" else ()


def smac_task(env_args: Mapping[str, Any]) -> TaskInfo:
    """The shapes that the game gives this map under these `env_args`."""
    env_args = spelled_out(env_args)
    name = env_args["map_name"]
    if own := env_args.get("map_params"):
        shields = own["a_race"] == "P", own["b_race"] == "P"
        size = Map(own["n_agents"], own["n_enemies"], own["limit"], own["unit_type_bits"], *shields)
        size = size._replace(healers=healers_of(own.get("map_type"), size.allies))
    elif race := race_of(name):
        (kinds, _, shielded), teams = RACES[race], env_args["capability_config"]
        size = Map(teams["n_units"], teams["n_enemies"], env_args["episode_limit"], len(kinds), shielded, shielded)
        if "medivac" in kinds:
            size = size._replace(healer_bit=kinds.index("medivac"))
            return task_of_size(size, max(size.allies, size.enemies), env_args)
    elif str(name) in MAPS:
        size = MAPS[name]
    else:
        raise unknown_map(name)
    return task_of_size(size, size.enemies, env_args)


def task_of_size(size: Map, n_targets: int, env_args: Mapping[str, Any]) -> TaskInfo:
    on = {key: bool(value) for key, value in env_args.items()}
    n_actions, all_health = FIRST_TARGET + n_targets, on["obs_all_health"]
    moves = 4 + 8 * on["obs_pathing_grid"] + 9 * on.get("obs_terrain_height", False)
    enemy = 4 + size.unit_types + all_health * (1 + size.enemy_shields)
    ally = 4 + size.unit_types + all_health * (1 + size.ally_shields) + on["obs_last_action"] * n_actions
    own = (all_health or on["obs_own_health"]) * (1 + size.ally_shields) + 2 * on.get("obs_own_pos", False)
    own += size.unit_types + on["obs_timestep_number"]
    groups = tuple(
        group for group in ((1, moves), (size.enemies, enemy), (size.allies - 1, ally), (1, own)) if all(group)
    )
    obs_shape = sum(count * width for count, width in groups)
    first_own_bit = obs_shape - on["obs_timestep_number"] - size.unit_types
    state_shape = size.allies * (4 + size.unit_types + size.ally_shields + on["state_last_action"] * n_actions)
    state_shape += size.enemies * (3 + size.unit_types + size.enemy_shields) + on["state_timestep_number"]
    return TaskInfo(
        n_agents=size.allies,
        n_actions=n_actions,
        obs_shape=obs_shape,
        state_shape=size.allies * obs_shape if on["obs_instead_of_state"] else state_shape,
        episode_limit=env_args.get("episode_limit") or size.limit,
        edges=all_to_all(size.allies),
        agents_can_die=True,
        obs_groups=groups,
        first_target=FIRST_TARGET,
        healers=size.healers,
        healer_flag=0 if size.healer_bit is None else first_own_bit + size.healer_bit,
    )
