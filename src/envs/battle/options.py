"""The `env_args` of SMAC, as far as a simulator can honour them, and the shapes that follow from them."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from ...config import Count, CountOrZero, Positive
from ...config.yaml_files import SHIPPED, read_yaml
from ...errors import ConfigError, suggestion
from ..base import TaskInfo
from ..smac_maps import WITHOUT_SMACV2, Map, View, spelled_out, task_of_size
from .maps import BattleMap

GAME_ONLY = ("difficulty", "game_version", "obs_terrain_height", "debug", "require_game", "map_params", "blank_enemies")


class Options(View):
    map_name: Any
    capability_config: dict[str, Any] | None
    seed: CountOrZero | None
    step_mul: Annotated[Count, Field(le=1000)]
    move_amount: Positive
    continuing_episode: bool
    obs_all_health: bool
    obs_own_health: bool
    obs_last_action: bool
    obs_pathing_grid: bool
    obs_timestep_number: bool
    obs_instead_of_state: bool
    state_last_action: bool
    state_timestep_number: bool
    reward_sparse: bool
    reward_only_positive: bool
    reward_death_value: float
    reward_win: float
    reward_defeat: float
    reward_negative_scale: float
    reward_scale: bool
    reward_scale_rate: Positive
    replay_dir: str | None
    replay_prefix: str | None
    heuristic_ai: bool
    heuristic_rest: bool


def read_options(env_args: Mapping[str, Any]) -> Options:
    """What is not given is as in sc2.yaml, or the map's own."""
    smacs = read_yaml(SHIPPED / "envs/sc2.yaml")["env_args"]
    defaults = smacs | WITHOUT_SMACV2
    for key, value in env_args.items():
        if key not in defaults:
            raise ConfigError(f"env_args.{key} is not a setting of env=battle. {suggestion(key, defaults)}")
        if key in GAME_ONLY and str(value) != str(defaults[key]):
            raise ConfigError(
                f"env_args.{key}={value} needs StarCraft II itself, and env=battle is a simulator. Leave it at "
                f"{defaults[key]}, or install the game with `bash install_sc2.sh` and use --env-config=sc2."
            )
    return Options.read(WITHOUT_SMACV2 | spelled_out(smacs | dict(env_args)), "env_args.")


def task_of(battle_map: BattleMap, options: Options) -> TaskInfo:
    size = Map(battle_map.n_allies, battle_map.n_enemies, battle_map.limit, battle_map.n_bits, *battle_map.shields)
    size = size._replace(healers=battle_map.healers, healer_bit=battle_map.healer_bit)
    return task_of_size(size, battle_map.n_targets, options.model_dump())


def feature_names(battle_map: BattleMap, options: Options, n_actions: int) -> list[str]:
    """Of an observation's numbers, for pictures. Other allies are counted without the agent itself."""

    def health(shields: bool, shown: bool) -> list[str]:
        return ["life", "shield"][: shown * (1 + shields)]

    def bits(kinds: tuple[str, ...]) -> list[str]:
        return [f"is {kind}" for kind in kinds] + ["unused bit"] * (battle_map.n_bits - len(kinds))

    (ally_shields, enemy_shields), (ally_bits, enemy_bits) = battle_map.shields, battle_map.bit_orders
    enemy = ["in range", "distance", "x", "y", *health(enemy_shields, options.obs_all_health), *bits(enemy_bits)]
    ally = ["seen", "distance", "x", "y", *health(ally_shields, options.obs_all_health), *bits(ally_bits)]
    ally += [f"did action {action}" for action in range(n_actions * options.obs_last_action)]
    own = health(ally_shields, options.obs_all_health or options.obs_own_health)
    if options.obs_own_pos:
        own += ["x", "y"]
    return [
        *(f"can go {way}" for way in ("north", "south", "east", "west")),
        *(f"ground {point}" for point in range(8 * options.obs_pathing_grid)),
        *(f"enemy {slot} {name}" for slot in range(battle_map.n_enemies) for name in enemy),
        *(f"other ally {slot} {name}" for slot in range(battle_map.n_allies - 1) for name in ally),
        *(f"own {name}" for name in own + bits(ally_bits)),
        *["time"] * options.obs_timestep_number,
    ]
