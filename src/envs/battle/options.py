"""The `env_args` of SMAC, as far as a simulator can honour them, and the shapes that follow from them."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from ...config import Count, CountOrZero, Positive, Settings
from ...config.yaml_files import SHIPPED, read_yaml
from ...errors import ConfigError, suggestion
from ..base import TaskInfo
from ..smac_maps import Map, task_of_size
from .maps import BattleMap

GAME_ONLY = ("difficulty", "game_version", "obs_terrain_height", "debug", "require_game", "map_params")


class Options(Settings):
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
    """What is not given is as in sc2.yaml."""
    defaults = read_yaml(SHIPPED / "envs/sc2.yaml")["env_args"]
    for key, value in env_args.items():
        if key not in defaults:
            raise ConfigError(f"env_args.{key} is not a setting of env=battle. {suggestion(key, defaults)}")
        if key in GAME_ONLY and str(value) != str(defaults[key]):
            raise ConfigError(
                f"env_args.{key}={value} needs StarCraft II itself, and env=battle is a simulator. Leave it at "
                f"{defaults[key]}, or install the game with `bash install_sc2.sh` and use --env-config=sc2."
            )
    return Options.read(defaults | dict(env_args), "env_args.")


def task_of(battle_map: BattleMap, options: Options) -> TaskInfo:
    size = Map(battle_map.n_allies, battle_map.n_enemies, battle_map.limit, len(battle_map.bits), *battle_map.shields)
    return task_of_size(size._replace(healers=battle_map.healers), battle_map.n_targets, options.model_dump())


def feature_names(battle_map: BattleMap, options: Options, n_actions: int) -> list[str]:
    """Of an observation's numbers, for pictures. Other allies are counted without the agent itself."""

    def looks(shields: bool, health: bool, bits: tuple[str, ...]) -> list[str]:
        return ["life", "shield"][: health * (1 + shields)] + [f"is {kind}" for kind in bits]

    (ally_shields, enemy_shields), bits, place = battle_map.shields, battle_map.bits, ["distance", "x", "y"]
    enemy = ["in range", *place, *looks(enemy_shields, options.obs_all_health, battle_map.enemy_bits or bits)]
    ally = ["seen", *place, *looks(ally_shields, options.obs_all_health, bits)]
    ally += [f"did action {action}" for action in range(n_actions * options.obs_last_action)]
    return [
        *(f"can go {way}" for way in ("north", "south", "east", "west")),
        *(f"ground {point}" for point in range(8 * options.obs_pathing_grid)),
        *(f"enemy {slot} {name}" for slot in range(battle_map.n_enemies) for name in enemy),
        *(f"other ally {slot} {name}" for slot in range(battle_map.n_allies - 1) for name in ally),
        *(f"own {name}" for name in looks(ally_shields, options.obs_all_health or options.obs_own_health, bits)),
        *["time"] * options.obs_timestep_number,
    ]
