"""StarCraft II through oxwhirl's SMAC package."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..config import Count, CountOrZero, Positive, Settings, choose
from ..errors import ConfigError
from .base import BatchedEnv, Observation
from .pymarl import PyMARLSimulator
from .smac_maps import MAPS
from .worker import Outcome
from .worker_pool import Patience, WorkerPool

MEANWHILE = "The same maps run now, with no game, in our own simulator: add env=battle after `with`."


class GameSettings(Settings):
    """What SMAC would stumble over only once the game is up."""

    difficulty: Literal["1", "2", "3", "4", "5", "6", "7", "8", "9", "A"] = "7"
    require_game: bool = False
    seed: CountOrZero | None = None
    step_mul: Count = 8
    move_amount: Positive = 2
    reward_scale_rate: Positive = 20


class StarCraft(PyMARLSimulator):
    def __init__(self, env_args: Mapping[str, Any]) -> None:
        self._build, self._env_args = importlib.import_module("smac.env").StarCraft2Env, env_args
        super().__init__(self._build, env_args)
        env, self._launched = self.env, False
        groups = [(1, env.get_obs_move_feats_size()), env.get_obs_enemy_feats_size(), env.get_obs_ally_feats_size()]
        groups.append((1, env.get_obs_own_feats_size()))
        self.task = replace(
            self.task, agents_can_die=True, obs_groups=tuple((n, width) for n, width in groups if width)
        )

    def reset(self, seed: int) -> Observation:
        if not self._launched:  # a game takes one seed, at its launch, and each worker's differs
            self.env = self._build(**{**self._env_args, "seed": (seed + (self._env_args.get("seed") or 0)) % 2**31})
            self._launched = True
        return self._unless_restarted(super().reset(seed))

    def step(self, actions: np.ndarray) -> Outcome:
        return self._unless_restarted(super().step(actions))

    def save_replay(self) -> None:
        self.env.save_replay()

    def _unless_restarted(self, answer: Any) -> Any:
        """SMAC relaunches a dead game and passes the broken episode off as a defeat."""
        if self.env.force_restarts:
            raise ConnectionError("The game died.")
        return answer


def starcraft(map_name: str, **env_args: Any) -> BatchedEnv:
    patience = {key: env_args.pop(key) for key in Patience.model_fields if key in env_args}
    GameSettings.read(env_args, "env_args.")
    env_args.pop("require_game", None)
    for key, value in env_args.items():
        if key.startswith(("obs_", "state_", "heuristic_", "continuing_")) and not isinstance(value, bool):
            raise ConfigError(f"env_args.{key}={value!r} is not valid: it should be True or False.")
    if problem := package_problem():
        choose(MAPS, "env_args.map_name", map_name)
        raise ConfigError(f"{problem} {MEANWHILE}")
    maps = importlib.import_module("smac.env.starcraft2.maps.smac_maps").get_smac_map_registry()
    choose(maps, "env_args.map_name", map_name)
    if problem := game_problem(map_name):
        raise ConfigError(f"{problem} {MEANWHILE}")
    os.environ["SC2PATH"] = str(game_folder())  # for the workers
    return WorkerPool(partial(StarCraft, {"map_name": map_name, **env_args}), "StarCraft II", **patience)


def game_folder() -> Path:
    """SC2PATH, or else where PyMARL2, PyMARL or Blizzard's installer puts the game."""
    if chosen := os.environ.get("SC2PATH"):
        return Path(chosen).expanduser()
    usual = [Path.home() / "StarCraftII", Path.cwd() / "3rdparty/StarCraftII"]
    usual += [Path("/Applications/StarCraft II")] if sys.platform == "darwin" else []
    return next((folder for folder in usual if os.path.lexists(folder)), usual[0])


def has_trace_of_game() -> bool:
    """Whether anyone has set about installing it, however far they got."""
    return bool(os.environ.get("SC2PATH")) or os.path.lexists(game_folder()) or _has_oxwhirls_package()


def _has_oxwhirls_package() -> bool:
    spec = importlib.util.find_spec("smac")
    return any((Path(folder) / "env").is_dir() for folder in (spec and spec.submodule_search_locations) or [])


def package_problem() -> str | None:
    """Why SMAC cannot be imported, and the mend."""
    if importlib.util.find_spec("smac") is None:
        return "StarCraft II needs the game and oxwhirl's SMAC package, which is missing. Run `bash install_sc2.sh`."
    if not _has_oxwhirls_package():
        return (
            "The installed `smac` is SMAC3, an optimiser with the same name, not the StarCraft benchmark. "
            "Run `pip uninstall smac`, then `bash install_sc2.sh`."
        )
    try:
        importlib.import_module("smac.env")
    except Exception as error:  # a newer protobuf raises TypeError
        reason = str(error).splitlines()[0].rstrip(".")
        return f"SMAC cannot be imported ({reason}). It needs pysc2 and protobuf<3.21: run `bash install_sc2.sh`."
    return None


def game_problem(map_name: str) -> str | None:
    folder = game_folder()
    if not any(folder.glob("Versions/Base*")):
        return f"StarCraft II is not in {folder}. Run `bash install_sc2.sh`, or set SC2PATH to the game's folder."
    if not (folder / f"Maps/SMAC_Maps/{map_name}.SC2Map").is_file():
        return f"{folder}/Maps/SMAC_Maps has no {map_name}.SC2Map. Run `bash install_sc2.sh`, or copy the map there."
    return None
