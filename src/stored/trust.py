"""A run folder is data: the code that it names is run only if this user has asked for that code.

Training with it is asking for it. That is noted in the user's home, where no downloaded folder can put it.
"""

import os
import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..config import Config
from ..config.identity import flatten
from ..envs import modules_named
from ..errors import ConfigError
from ..files import digest
from .folder import stored_status
from .migrate.consent import trained_here_before_notes
from .own_code import locate, named_code


def note_consent(config: Config) -> None:
    """For a run that this user trains. With no writable home, later commands ask for the code to be named."""
    for name, note in _notes(config).items():
        with suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_bytes(os.fsencode(name))


def check_consent(folder: Path, config: Config, overrides: Mapping[str, Any]) -> None:
    """Call before anything is built from a stored run. `config` is the run's, with the user's `overrides` applied."""
    typed = flatten(overrides)
    task_key = "key" if config["env"] == "gymma" else "map_name"
    asked = list(config["imports"]) if "imports" in typed else []
    if f"env_args.{task_key}" in typed:
        asked += modules_named(config["env"], config["env_args"])
    unasked = [name for name, note in _notes(config).items() if name not in asked and not note.exists()]
    if not unasked or trained_here_before_notes(folder, stored_status(folder)):
        return
    if unasked[0] in config["imports"]:
        setting = f"imports={config['imports']}"
    else:
        setting = f"env_args.{task_key}={config['env_args'].get(task_key)}"
    raise ConfigError(
        f"{folder} names the code {unasked[0]}, which you have not trained with here, so it is not run. "
        f"If you trust it, ask for it by adding: with {shlex.quote(setting)}"
    )


def _notes(config: Config) -> dict[str, Path]:
    """For each named file or module, the file whose existence says that this user has trained with it, where it is."""
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "raven-marl/trained-with"
    names = named_code(config)
    folders = [locate(name)[0].parent for name in names if name.endswith(".py")]
    return {name: home / digest([name, locate(name, folders)], 32) for name in names}
