"""A run's checkpoints: <run>/checkpoints/<number>.th, each a whole state in one file. The newest two are kept."""

import logging
from pathlib import Path
from typing import Any

from ..components.storage import DamagedFileError, load_versioned, save_versioned
from ..config import Config
from ..config.identity import ADJUSTABLE, flatten
from ..config.loading import FORMAT_VERSION
from ..errors import ConfigError
from .migrate import migrate_checkpoint


class Checkpoints:
    """Writes a run's checkpoints, and loads the newest one that is whole."""

    def __init__(self, run_folder: Path) -> None:
        self.folder = run_folder / "checkpoints"

    def paths(self) -> list[Path]:
        """Oldest first."""
        return sorted((p for p in self.folder.glob("*.th") if p.stem.isdecimal()), key=lambda path: int(path.stem))

    def save(self, state: dict[str, Any]) -> None:
        for partial in self.folder.glob(".*.partial"):  # left by a process that was killed while writing
            partial.unlink()
        number = max((int(path.stem) for path in self.paths()), default=0) + 1
        save_versioned(state, self.folder / f"{number}.th", FORMAT_VERSION)
        self.keep_newest(2)

    def keep_newest(self, count: int) -> None:
        for path in self.paths()[::-1][count:]:
            path.unlink()

    def load(self, config: Config, console: logging.Logger) -> dict[str, Any] | None:
        """The newest whole checkpoint, or None if the run never wrote one."""
        damaged: list[Path] = []
        for path in reversed(self.paths()):
            try:
                state = migrate_checkpoint(load_versioned(path, FORMAT_VERSION))
            except DamagedFileError as error:
                console.warning(str(error))
                damaged.append(path)
                continue
            _check_belongs(path, state["config"], config)
            for broken in damaged:  # set aside, so that it never counts as one of the two that are kept
                broken.rename(broken.with_suffix(".damaged"))
            return state
        if damaged:
            raise ConfigError(
                f"No checkpoint in {self.folder} is whole. Copy them again. A run that has no final policy "
                "starts anew once that folder is deleted."
            )
        return None


def _check_belongs(path: Path, saved: Config, config: Config) -> None:
    fixed = flatten({key: saved[key] for key in saved if key not in (*ADJUSTABLE, "earlier", "code_digest")})
    own = flatten(config)
    keys = sorted((key for key in fixed if fixed[key] != own.get(key)), key=lambda key: not key.startswith("env"))
    if differences := [f"{key} is {fixed[key]!r}, not {own.get(key)!r}" for key in keys]:
        raise ConfigError(
            f"{path} belongs to another run than its folder's config.json: its {'; its '.join(differences[:4])}. "
            "Put back this run's own checkpoint or config.json."
        )
