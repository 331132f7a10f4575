"""A run folder as later commands find it: its configuration, its lock and its final policy."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..config import Config
from ..config.loading import FORMAT_VERSION
from ..errors import ConfigError
from .migrate import migrate, migrate_simulators, training_notices

POLICY_FILE = "policy.th"


def read_json(path: Path) -> dict[str, Any]:
    """The content of one of a run's files. One that cannot be read is refused with its cause."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise ConfigError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"{path} is not valid JSON: {error}. Restore the file.") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path} is not a JSON object. Restore the file.")
    return content


def stored_config(folder: Path) -> Config:
    """The run's configuration, in today's format."""
    if not (folder / "config.json").is_file():
        inside = sorted(path.parent for depth in range(1, 5) for path in folder.glob("*/" * depth + "config.json"))
        hint = f"Did you mean {inside[-1]}?" if inside else "A run is results/sacred/<map_name>/<name>/<id>."
        raise ConfigError(f"{folder} is not a run folder: it has no config.json. {hint}")
    config = read_json(folder / "config.json")
    if "format_version" not in config:
        raise ConfigError(f"{folder} was not made by `raven train`, so only `raven report` can read it.")
    if config["format_version"] > FORMAT_VERSION:
        raise ConfigError(f"{folder} was made by a later raven-marl. Upgrade raven-marl.")
    return migrate(config, stored_status(folder))


def stored_status(folder: Path) -> Mapping[str, Any]:
    """Sacred's run.json, or nothing if it is missing or unreadable."""
    try:
        return read_json(folder / "run.json")
    except ConfigError:
        return {}


def changed_simulators(folder: Path, versions: Mapping[str, str]) -> list[str]:
    """What to tell a user whose run last played in other `versions` of its simulator than these."""
    before = migrate_simulators(read_json(folder / "config.json"), stored_status(folder))
    return [
        f"This run was trained with {name} {before[name]}, and now plays with {name} {version}. "
        "Its scores may move, and reports keep the two apart."
        for name, version in versions.items()
        if before.get(name, version) != version
    ]


def changed_training(folder: Path) -> list[str]:
    """What to tell a user whose run was trained with a part that this release does not have."""
    return training_notices(read_json(folder / "config.json"))


def has_finished(folder: Path) -> bool:
    return stored_status(folder).get("status") == "COMPLETED"


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Hold the run for this process. The system lets go when the process dies, however it dies."""
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise ConfigError(f"Another process is training {folder}. Wait for it, or stop it first.") from None
    except OSError as error:
        raise ConfigError(f"{folder} cannot be written: {error.strerror}. Copy it somewhere writable.") from None
    try:
        yield
    finally:
        lock.release()
