"""A run folder as later commands find it: its configuration, its lock and its final policy."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..config import Config
from ..config.loading import FORMAT_VERSION
from ..config.yaml_files import SHIPPED, read_yaml
from ..errors import ConfigError
from ..files import read_text

POLICY_FILE = "policy.th"


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise ConfigError(f"{path}, line {error.lineno}, is not valid JSON. Restore the file.") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path} is not a JSON object. Restore the file.")
    return content


def stored_config(folder: Path) -> Config:
    """The run's configuration. Keys that came after it take their defaults, which keep its behaviour."""
    if not (folder / "config.json").is_file():
        inside = sorted(path.parent for depth in range(1, 5) for path in folder.glob("*/" * depth + "config.json"))
        hint = f"Did you mean {inside[-1]}?" if inside else "A run is results/sacred/<map_name>/<name>/<id>."
        raise ConfigError(f"{folder} is not a run folder: it has no config.json. {hint}")
    config = read_json(folder / "config.json")
    if "format_version" not in config:
        raise ConfigError(f"{folder} was not made by `raven train`, so only `raven report` can read it.")
    if config["format_version"] > FORMAT_VERSION:
        raise ConfigError(f"{folder} was made by a later raven-marl. Upgrade raven-marl.")
    return read_yaml(SHIPPED / "default.yaml") | config


def stored_status(folder: Path) -> Mapping[str, Any]:
    """Sacred's run.json, or nothing if it is missing or unreadable."""
    try:
        return read_json(folder / "run.json")
    except ConfigError:
        return {}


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
