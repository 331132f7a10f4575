"""A finished run that was extended in format version 1, which did not record its first budget."""

from collections.abc import Mapping
from typing import Any

from ...config import Config
from ..history import schedules_follow_budget


def upgrade(config: Config, status: Mapping[str, Any]) -> Config:
    try:
        had_finished = any(leg["status"] == "COMPLETED" for leg in status["meta"]["resumed_after"])
    except (KeyError, TypeError):
        return config
    if had_finished and schedules_follow_budget(config):
        return config | {"earlier": {"t_max": [None]}}
    return config
