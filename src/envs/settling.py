"""Which simulator a run plays in. It is settled once, before the run is recorded, and never changes on a resume."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..config import Config, with_overrides
from ..config.loading import is_map_file
from .adapters.game_install import has_trace_of_game
from .adapters.starcraft import GameSettings
from .battle.maps import load_map, read_layout

NOT_SMAC = "env=battle is raven-marl's own simulator of SMAC's maps, so its scores are not SMAC scores."
NO_GAME = (
    "There is no StarCraft II on this machine, so env=battle stands in for env=sc2. To play the game itself, run "
    "`bash install_sc2.sh` or set SC2PATH. To refuse the stand-in, add env_args.require_game=True."
)
HOW_TO_LAUNCH = {"require_game": False, "game_version": None, "debug": False}  # of no meaning outside the game


def settle(config: Config) -> Config:
    """What a new run records: `battle` where `sc2` has no trace of the game, and a user's map in place of its path."""
    if config["env"] == "sc2" and not GameSettings.read(config["env_args"], "env_args.").require_game:
        config = config if has_trace_of_game() else config | {"env": "battle"}
    env_args = config["env_args"]
    if config["env"] != "battle" or not is_map_file(env_args.get("map_name")) or env_args.get("layout"):
        return config
    load_map(env_args["map_name"], layout := read_layout(env_args["map_name"]))
    return config | {"env_args": env_args | {"map_name": Path(env_args["map_name"]).name, "layout": layout}}


def moved(config: Config, overrides: Mapping[str, Any]) -> Config:
    """A trained run's configuration on another task, less what belonged only to the old map or simulator."""
    changed = with_overrides(config, overrides)
    before, env_args = config["env_args"], changed["env_args"]
    if config["env"] == "battle" and env_args.get("map_name") != before.get("map_name"):
        env_args.pop("layout", None)
    if (config["env"], changed["env"]) == ("sc2", "battle"):
        env_args |= {key: usual for key, usual in HOW_TO_LAUNCH.items() if env_args.get(key) == before.get(key)}
    return changed


def caveats(asked: Config, settled: Config) -> list[str]:
    """What to say before training and beside the score."""
    return [NO_GAME] * (asked["env"] != settled["env"]) + [NOT_SMAC] * (settled["env"] == "battle")
