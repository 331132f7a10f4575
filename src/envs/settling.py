"""Which simulator a run plays in. It is settled once, before the run is recorded, and never changes on a resume."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..config import Config, with_overrides
from ..config.identity import flatten
from ..config.layers import is_map_file
from .adapters.game import GameSettings
from .adapters.game_install import has_package, has_trace_of_game
from .adapters.gymma import as_played
from .adapters.smacv2 import scenario
from .battle.map_files import load_map, read_layout
from .smac_maps import spelled_out
from .smacv2_scenarios import race_of

GAMES = ("sc2", "sc2v2")  # the environments that play StarCraft II itself
BATTLES = (*GAMES, "battle")
NOT_SMAC = "env=battle is raven-marl's own simulator of SMAC's maps, so its scores are not SMAC scores."
STANDING_IN = (
    "There is no {lacking} on this machine, so env=battle stands in for env={env}. To play the game itself, run "
    "`bash install_sc2.sh` or set SC2PATH. To refuse the stand-in, add env_args.require_game=True."
)
NO_GAME = {
    "sc2": STANDING_IN.format(env="sc2", lacking="StarCraft II"),
    "sc2v2": STANDING_IN.format(env="sc2v2", lacking="StarCraft II with the smacv2 package"),
}
HOW_TO_LAUNCH = {"require_game": False, "game_version": None, "debug": False}  # of no meaning outside the game


def settle(config: Config) -> Config:
    """What a new run records: its simulator, its `env_args` in full, and a user's map in place of its path."""
    if config["env"] == "gymma":
        return config | {"env_args": as_played(config["env_args"])}
    if config["env"] not in BATTLES:
        return config
    config = in_full(config)
    if config["env"] in GAMES:
        required = GameSettings.read(config["env_args"], "env_args.").require_game
        if not (required or plays_the_game(config["env"])):
            config = config | {"env": "battle"}
    return _with_map_read(config)


def plays_the_game(env: str) -> bool:
    """Whether the user has set out to install what `env` needs. If that is broken, it is refused and not replaced."""
    return has_package("smacv2") if env == "sc2v2" else has_trace_of_game()


def in_full(config: Config) -> Config:
    """With the `env_args` spelled out. In the game, a scenario of SMACv2 is always played by sc2v2."""
    env, env_args = config["env"], config["env_args"]
    if env == "sc2v2" or (env == "sc2" and race_of(env_args["map_name"])):
        return config | {"env": "sc2v2", "env_args": scenario(env_args)}
    return config | {"env_args": spelled_out(env_args)}


def _with_map_read(config: Config) -> Config:
    env_args = config["env_args"]
    if config["env"] != "battle" or not is_map_file(env_args["map_name"]) or env_args.get("layout"):
        return config
    layout = read_layout(env_args["map_name"])
    load_map(env_args["map_name"], layout)
    return config | {"env_args": env_args | {"map_name": Path(env_args["map_name"]).name, "layout": layout}}


def moved(config: Config, overrides: Mapping[str, Any]) -> Config:
    """A trained run's configuration on another task, less what belonged only to the old map or simulator."""
    before, changed = config["env_args"], with_overrides(config, overrides)
    if changed["env"] == "gymma":
        return settle(changed)
    if config["env"] not in BATTLES or changed["env"] not in BATTLES:
        return changed
    if "env_args.map_name" in flatten(overrides):  # even the same name, since a file of that name is read anew
        left = _off_the_map(before, changed["env_args"]["map_name"])
        changed = with_overrides(config | {"env_args": left}, overrides)
    env_args = changed["env_args"]
    if config["env"] in GAMES and changed["env"] == "battle":
        env_args |= {key: usual for key, usual in HOW_TO_LAUNCH.items() if env_args.get(key) == before.get(key)}
    return config if changed == config else _with_map_read(in_full(changed))


def _off_the_map(env_args: Config, new_map: str) -> Config:
    """Less a user's layout and a scenario's sizes. The way of drawing teams holds for all scenarios of a race."""
    left = {key: value for key, value in env_args.items() if key != "layout"}
    if drawing := left.get("capability_config"):
        same_race = race_of(new_map) == race_of(env_args["map_name"])
        left["capability_config"] = drawing | {"n_units": None, "n_enemies": None} if same_race else None
    return left


def caveats(asked: Config, settled: Config) -> list[str]:
    """What to say before training and beside the score."""
    if settled["env"] != "battle":
        return []
    if asked["env"] in GAMES:
        return [NO_GAME[in_full(asked)["env"]], NOT_SMAC]
    return [NOT_SMAC]
