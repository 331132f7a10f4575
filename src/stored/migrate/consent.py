"""Runs of format version 1 were trained before there were notes of the code that a user has trained with."""

import json
import os
import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

CLOCK_TICK = 0.02  # seconds by which the time of a file may lag


def trained_here_before_notes(folder: Path, status: Mapping[str, Any]) -> bool:
    """Whether this account wrote the run's config.json, on this machine, in the second in which the run started.

    The owner and the time of a file's last change are kept by the system. No archive or copy can set them.
    """
    try:
        path = folder / "config.json"
        file = path.lstat()
        started, last_alive = (_seconds(status[key]) for key in ("start_time", "heartbeat"))
        return (
            json.loads(path.read_bytes())["format_version"] == 1
            and status["host"]["hostname"] == platform.node()
            and file.st_uid == os.getuid()
            and started - CLOCK_TICK <= file.st_ctime <= min(started + 1, last_alive)
        )
    except (OSError, LookupError, TypeError, ValueError):
        return False


def _seconds(sacred_time: str) -> float:
    return datetime.fromisoformat(sacred_time).replace(tzinfo=UTC).timestamp()
