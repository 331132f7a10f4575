"""SMAC's maps and NDQ's in StarCraft II, through oxwhirl's `smac` package."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ...config import Count, CountOrZero, Settings
from ...errors import ConfigError
from ..base import BatchedEnv
from ..smac_maps import FIRST_TARGET, MAPS, WITHOUT_SMACV2, healers_of, spelled_out, unknown_map
from . import ndq_maps
from .game import Game, pool_of_games, set_ranges
from .game_install import has_package, import_package


class MapParams(Settings):
    """A map's entry in SMAC's registry."""

    n_agents: Count
    n_enemies: Count
    limit: Count
    a_race: Literal["T", "P", "Z"]
    b_race: Literal["T", "P", "Z"]
    unit_type_bits: CountOrZero
    map_type: str


class StarCraft(Game):
    package = "smac"

    def __init__(self, env_args: Mapping[str, Any]) -> None:
        params = registered_map(env_args["map_name"], env_args.get("map_params"))
        super().__init__(smac_env, env_args, map_file=env_args["map_name"])
        game = self.game
        groups = [(1, game.get_obs_move_feats_size()), game.get_obs_enemy_feats_size(), game.get_obs_ally_feats_size()]
        groups.append((1, game.get_obs_own_feats_size()))
        self.task = replace(
            self.task,
            agents_can_die=True,
            obs_groups=tuple((n, width) for n, width in groups if width),
            first_target=FIRST_TARGET,
            healers=healers_of(params.get("map_type"), self.task.n_agents),
        )


def registered_map(map_name: str, map_params: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """A map's entry in SMAC's registry. The user's own map or one of NDQ's is put there first."""
    import_package("smac")
    maps = importlib.import_module("smac.env.starcraft2.maps.smac_maps")
    registry = maps.get_smac_map_registry()
    if params := map_params or ndq_maps.params_of(map_name):
        if map_name not in registry:  # pysc2 finds a map as a subclass, and refuses two of one name
            setattr(maps, map_name, type(map_name, (maps.SMACMap,), {"filename": map_name}))
        registry[map_name] = dict(params)
    if map_name not in registry:
        raise unknown_map(map_name)
    return registry[map_name]


def smac_env(
    map_name: str,
    map_params: Mapping[str, Any] | None = None,
    sight_range: float | None = None,
    shoot_range: float | None = None,
    **options: Any,
) -> Any:
    """SMAC's `StarCraft2Env` on a registered map, with the settings that it lacks."""
    game = import_package("smac").StarCraft2Env(map_name=map_name, **options)
    set_ranges(game, sight_range, shoot_range)
    if not map_params:
        ndq_maps.add_rules(game, map_name)
    if options.get("obs_timestep_number"):
        game.get_obs_agent = partial(_of_the_declared_size, game.get_obs_agent)
    return game


def _of_the_declared_size(observe: Any, agent: int) -> np.ndarray:
    """SMAC leaves a place for the time, and then appends the time behind it."""
    return np.delete(observe(agent), -2)


def starcraft(map_name: str, **env_args: Any) -> BatchedEnv:
    if params := env_args.get("map_params"):
        MapParams.read(params if isinstance(params, Mapping) else {}, "env_args.map_params.")
    env_args = spelled_out({"map_name": map_name, **env_args})
    if foreign := [key for key in WITHOUT_SMACV2 if key in env_args]:
        raise ConfigError(
            f"env_args.{foreign[0]} is a setting of SMACv2, which env=sc2 does not have. "
            "Use env=sc2v2 for one of its scenarios, or env=battle for any map."
        )
    may_be_known = params or has_package("smac")  # the user may have added maps to their copy
    if env_args["map_name"] not in MAPS and not may_be_known:
        raise unknown_map(map_name)
    return pool_of_games(StarCraft, env_args)
