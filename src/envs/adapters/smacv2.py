"""SMACv2's scenarios in StarCraft II, through oxwhirl's `smacv2` package."""

from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np

from ...config import Settings
from ...errors import ConfigError
from ..base import BatchedEnv
from ..smac_maps import smac_task, spelled_out
from ..smacv2_scenarios import race_of
from .game import Game, pool_of_games, set_ranges
from .game_install import import_package

MAP_FILE = "32x32_flat"  # of every scenario


class Variant(Settings):
    blank_enemies: bool


class StarCraftV2(Game):
    package = "smacv2"

    def __init__(self, env_args: Mapping[str, Any]) -> None:
        super().__init__(smacv2_env, env_args, MAP_FILE)
        self.task = smac_task(env_args)
        self.versions = {**self.versions, "SMACv2-variant": "current" if env_args["blank_enemies"] else "paper"}

    @property
    def game(self) -> Any:
        return self.env.env


def smacv2_env(
    map_name: str,
    episode_limit: int,
    blank_enemies: bool,
    sight_range: float | None,
    shoot_range: float | None,
    obs_instead_of_state: bool,
    map_params: None,
    **options: Any,
) -> Any:
    """The package's wrapper, which draws each episode's teams and starts, around its `StarCraft2Env`."""
    build = import_package("smacv2").StarCraftCapabilityEnvWrapper
    wrapper = build(map_name=f"10gen_{race_of(map_name)}", **deepcopy(options))  # it writes into capability_config
    for distribution in wrapper.env_key_to_distribution_map.values():
        _draw_from_global_generator(distribution)
    game = wrapper.env
    game.episode_limit = episode_limit
    game.obs_instead_of_state = obs_instead_of_state  # which it honours, although its constructor refuses it
    set_ranges(game, sight_range, shoot_range)
    if not blank_enemies:
        game.get_obs_agent = partial(_observe_without_blanking, game, game.get_obs_agent)
    return wrapper


def _draw_from_global_generator(distribution: Any) -> None:
    """The package never seeds its own generators. NumPy's global one is seeded before every episode."""
    if hasattr(distribution, "rng"):
        distribution.rng = np.random.Generator(np.random.get_bit_generator())  # type: ignore[attr-defined]
    for part in vars(distribution).values():
        if hasattr(part, "generate"):
            _draw_from_global_generator(part)


def _observe_without_blanking(game: Any, observe: Any, agent: int, **options: Any) -> np.ndarray:
    """An agent's observation as in SMACv2's paper.

    When the package comes to an enemy that the agent may not see, it also wipes the enemies before that one. So the
    first look only settles who may see whom, and a second is taken with the forbidden enemies out of the way.
    """
    obs = observe(agent, **options)
    enemies, permitted = game.enemies, game.obs_enemies[:, agent]
    if permitted.all():
        return obs
    game.enemies = {slot: enemy for slot, enemy in enemies.items() if permitted[slot]}
    obs = observe(agent, **options)
    game.enemies = enemies
    return obs


def starcraft_v2(map_name: str, **env_args: Any) -> BatchedEnv:
    return pool_of_games(StarCraftV2, scenario({"map_name": map_name, **env_args}))


def scenario(env_args: Mapping[str, Any]) -> dict[str, Any]:
    """The `env_args` of env=sc2v2, checked and in full."""
    env_args = spelled_out(env_args)
    if not race_of(env_args["map_name"]) or env_args.get("map_params"):
        raise ConfigError(
            f"env_args.map_name={env_args['map_name']} is not a scenario of SMACv2. Name one as <race>_<allies>_vs_"
            "<enemies>, such as terran_10_vs_11. Other maps and env_args.map_params go with --env-config=sc2."
        )
    Variant.read(env_args, "env_args.")
    return env_args
