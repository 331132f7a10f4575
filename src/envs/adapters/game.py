"""What playing StarCraft II takes, through either of oxwhirl's packages: SMAC or SMACv2."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ...config import Count, CountOrZero, Positive, Settings
from ...errors import ConfigError, MissingHere
from ..base import BatchedEnv
from ..workers.pool import ApartWorkerPool, Patience
from ..workers.worker import Outcome
from . import game_install as install
from .pymarl import PyMARLSimulator
from .versions import versions_of

MEANWHILE = "The same maps run now, with no game, in our own simulator: add env=battle after `with`."


class GameSettings(Settings):
    """What the packages would stumble over only once the game is up."""

    difficulty: Literal["1", "2", "3", "4", "5", "6", "7", "8", "9", "A"] = "7"
    require_game: bool = False
    replay_prefix: Annotated[str, Field(pattern=r"^[^/\\]*$")] | None = None
    seed: CountOrZero | None = None
    step_mul: Count = 8
    move_amount: Positive = 2
    reward_scale_rate: Positive = 20


class Game(PyMARLSimulator):
    """One running game. It is only ever built in a worker."""

    package: str
    has_positions = True

    def __init__(self, build: Callable[..., Any], env_args: Mapping[str, Any], map_file: str) -> None:
        if problem := install.game_problem() or install.maps_problem(map_file):
            raise MissingHere(f"{problem} {MEANWHILE}")
        install.import_package(self.package)  # only then can its version, and pysc2's, be found
        self.versions = {"StarCraftII": str(install.build_of(env_args.get("game_version")))}
        self.versions |= versions_of(install.PACKAGES[self.package], "pysc2")
        self._restarts = 0
        super().__init__(build, env_args)

    @property
    def game(self) -> Any:
        """The package's `StarCraft2Env`."""
        return self.env

    def takes_seed(self) -> bool:
        return True

    def _built(self, seed: int) -> Any:
        return super()._built((seed + (self._env_args.get("seed") or 0)) % 2**31)

    def step(self, actions: np.ndarray) -> Outcome:
        """SMAC relaunches a dead game. Within `reset` that is harmless; here it passes a broken episode off as lost."""
        before, outcome = self.game.force_restarts, super().step(actions)
        if self.game.force_restarts > before:
            raise ConnectionError("The game died.")
        outcome.info["own_restarts"], self._restarts = before - self._restarts, before
        return outcome

    def get_positions(self) -> np.ndarray:
        places = (self.game.get_unit_by_id(agent).pos for agent in range(self.task.n_agents))
        return np.array([(place.x, place.y) for place in places])

    def save_replay(self) -> list[str]:
        """SMAC names a replay by the second, so each worker adds to the prefix."""
        prefix = f"{self._env_args.get('replay_prefix') or self._env_args['map_name']}_{os.getpid()}"
        self.game.replay_prefix = prefix
        self.game.save_replay()
        folder = install.game_folder() / "Replays" / Path(self._env_args.get("replay_dir") or "")
        return [str(path) for path in folder.glob("*.SC2Replay") if path.name.startswith(f"{prefix}_")]


def set_ranges(game: Any, sight_range: float | None, shoot_range: float | None) -> None:
    """Give every agent of a `StarCraft2Env` these ranges. None leaves the package's."""
    if sight_range is not None:
        game.unit_sight_range = lambda agent: sight_range
    if shoot_range is not None:
        game.unit_shoot_range = lambda agent: shoot_range


def for_the_package(env_args: Mapping[str, Any]) -> dict[str, Any]:
    """The `env_args` that concern a game itself, and not how we find and watch it."""
    options = {key: value for key, value in env_args.items() if key not in ("require_game", *Patience.model_fields)}
    if options.get("game_version") is not None:
        options["game_version"] = str(options["game_version"])
    return options


def pool_of_games(game: Any, env_args: Mapping[str, Any]) -> BatchedEnv:
    """Check what can be checked with no game, then build the subclass `game` of `Game` in each worker."""
    GameSettings.read(env_args, "env_args.")
    for key, value in env_args.items():
        if key.startswith(("obs_", "state_", "heuristic_", "continuing_")) and not isinstance(value, bool):
            raise ConfigError(f"env_args.{key}={value!r} is not valid: it should be True or False.")
    if problem := install.package_problem(game.package):
        raise MissingHere(f"{problem} {MEANWHILE}")
    patience = {key: env_args[key] for key in Patience.model_fields if key in env_args}
    os.environ["SC2PATH"] = str(install.game_folder())  # for the workers
    return ApartWorkerPool(partial(game, for_the_package(env_args)), "StarCraft II", **patience)
