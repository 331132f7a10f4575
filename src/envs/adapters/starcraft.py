"""StarCraft II through oxwhirl's SMAC package."""

import importlib
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ...config import Count, CountOrZero, Positive, Settings, choose
from ...errors import ConfigError, MissingHere
from ..base import BatchedEnv
from ..smac_maps import FIRST_TARGET, MAPS, healers_of, refuse_pymarl2s
from ..workers.pool import ApartWorkerPool, Patience
from ..workers.worker import Outcome
from .game_install import builds, game_folder, game_problem, package_problem, packages_folder
from .pymarl import PyMARLSimulator
from .versions import versions_of

BUILDS = {"4.10.0": 75689, "4.6.2": 69232}  # of the two versions that papers use; pysc2 knows the others
MEANWHILE = "The same maps run now, with no game, in our own simulator: add env=battle after `with`."


class GameSettings(Settings):
    """What SMAC would stumble over only once the game is up."""

    difficulty: Literal["1", "2", "3", "4", "5", "6", "7", "8", "9", "A"] = "7"
    require_game: bool = False
    replay_prefix: Annotated[str, Field(pattern=r"^[^/\\]*$")] | None = None
    seed: CountOrZero | None = None
    step_mul: Count = 8
    move_amount: Positive = 2
    reward_scale_rate: Positive = 20


class MapParams(Settings):
    """A map's entry in SMAC's registry."""

    n_agents: Count
    n_enemies: Count
    limit: Count
    a_race: Literal["T", "P", "Z"]
    b_race: Literal["T", "P", "Z"]
    unit_type_bits: CountOrZero
    map_type: str


class StarCraft(PyMARLSimulator):
    """It is only ever built in a worker."""

    def __init__(self, env_args: Mapping[str, Any]) -> None:
        env_args, maps = dict(env_args), _import_smac()
        if params := env_args.pop("map_params", None):
            maps.get_smac_map_registry()[env_args["map_name"]] = dict(params)
            setattr(
                maps,
                env_args["map_name"],
                type(env_args["map_name"], (maps.SMACMap,), {"filename": env_args["map_name"]}),
            )
        if env_args["map_name"] not in maps.get_smac_map_registry():
            refuse_pymarl2s(env_args["map_name"])
            choose(maps.get_smac_map_registry(), "env_args.map_name", env_args["map_name"])
        if problem := game_problem(env_args["map_name"]):
            raise MissingHere(f"{problem} {MEANWHILE}")
        self.versions = {"StarCraftII": str(_build_of(env_args.get("game_version")))} | versions_of("SMAC", "pysc2")
        super().__init__(importlib.import_module("smac.env").StarCraft2Env, env_args)
        env, self._restarts = self.env, 0
        groups = [(1, env.get_obs_move_feats_size()), env.get_obs_enemy_feats_size(), env.get_obs_ally_feats_size()]
        groups.append((1, env.get_obs_own_feats_size()))
        self.task = replace(
            self.task,
            agents_can_die=True,
            obs_groups=tuple((n, width) for n, width in groups if width),
            first_target=FIRST_TARGET,
            healers=healers_of(maps.get_smac_map_registry()[env_args["map_name"]].get("map_type"), self.task.n_agents),
        )

    def takes_seed(self) -> bool:
        return True

    def _built(self, seed: int) -> Any:
        return super()._built((seed + (self._env_args.get("seed") or 0)) % 2**31)

    def step(self, actions: np.ndarray) -> Outcome:
        """SMAC relaunches a dead game. Within `reset` that is harmless; here it passes a broken episode off as lost."""
        before, outcome = self.env.force_restarts, super().step(actions)
        if self.env.force_restarts > before:
            raise ConnectionError("The game died.")
        outcome.info["own_restarts"], self._restarts = before - self._restarts, before
        return outcome

    def save_replay(self) -> list[str]:
        """SMAC names a replay by the second, so each worker adds to the prefix."""
        self.env.replay_prefix = prefix = (
            f"{self._env_args.get('replay_prefix') or self._env_args['map_name']}_{os.getpid()}"
        )
        self.env.save_replay()
        folder = game_folder() / "Replays" / Path(self._env_args.get("replay_dir") or "")
        return [str(path) for path in folder.glob("*.SC2Replay") if path.name.startswith(f"{prefix}_")]


def _import_smac() -> Any:
    """Returns its module of maps."""
    sys.path.insert(0, str(packages_folder()))
    for name in [name for name in sys.modules if name.split(".")[0] == "google"] if packages_folder().is_dir() else ():
        del sys.modules[name]  # a newer protobuf that the user's script has imported
    try:
        importlib.import_module("smac.env")
    except Exception as error:  # a newer protobuf raises TypeError
        reason = str(error).splitlines()[0].rstrip(".")
        raise MissingHere(
            f"SMAC cannot be imported ({reason}). It needs pysc2 and protobuf<3.21: run `bash install_sc2.sh`."
        ) from None
    return importlib.import_module("smac.env.starcraft2.maps.smac_maps")


def _build_of(version: Any) -> int:
    if version in (None, "latest"):
        return builds()[-1]
    known = dict(BUILDS)
    with suppress(ImportError):
        known |= {
            name: one.build_version for name, one in importlib.import_module("pysc2.run_configs.lib").VERSIONS.items()
        }
    if (build := known.get(str(version), known.get(f"{version}.0"))) is None:
        raise ConfigError(
            f"env_args.game_version={version} is not a version of the game. Give one such as 4.10 or 4.6.2."
        )
    if build not in builds():
        raise MissingHere(
            f"env_args.game_version={version} is build {build}, and {game_folder()} has {str(builds())[1:-1]}. "
            "Install that version, or leave the key out."
        )
    return build


def starcraft(map_name: str, **env_args: Any) -> BatchedEnv:
    patience = {key: env_args.pop(key) for key in Patience.model_fields if key in env_args}
    GameSettings.read(env_args, "env_args.")
    env_args.pop("require_game", None)
    for key, value in env_args.items():
        if key.startswith(("obs_", "state_", "heuristic_", "continuing_")) and not isinstance(value, bool):
            raise ConfigError(f"env_args.{key}={value!r} is not valid: it should be True or False.")
    if params := env_args.get("map_params"):
        MapParams.read(params if isinstance(params, Mapping) else {}, "env_args.map_params.")
    if env_args.get("game_version") is not None:
        env_args["game_version"] = str(env_args["game_version"])
    if problem := package_problem():
        if not params:
            refuse_pymarl2s(map_name)
            choose(MAPS, "env_args.map_name", map_name)
        raise MissingHere(f"{problem} {MEANWHILE}")
    os.environ["SC2PATH"] = str(game_folder())  # for the workers
    return ApartWorkerPool(partial(StarCraft, {"map_name": map_name, **env_args}), "StarCraft II", **patience)
