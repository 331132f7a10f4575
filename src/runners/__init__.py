"""Runners, chosen by the key `runner` and built as `(args, logger, env, mac)`."""

from collections.abc import Callable
from typing import Any

from .episode_runners import EpisodeRunner, ParallelRunner
from .offline_runner import OfflineRunner

REGISTRY: dict[str, Callable[..., Any]] = {
    "episode": EpisodeRunner,
    "parallel": ParallelRunner,
    "offline": OfflineRunner,
}
