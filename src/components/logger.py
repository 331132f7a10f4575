"""Statistics over training time, under PyMARL's `log_stat`."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Protocol, SupportsFloat, TypedDict


class Series(TypedDict):
    """One statistic, as Sacred's metrics.json holds it."""

    steps: list[int]
    values: list[float]
    timestamps: list[str]


class StatLogger(Protocol):
    """What our logger shares with a PyMARL host's."""

    console_logger: logging.Logger

    def log_stat(self, key: str, value: Any, t: int) -> None: ...


class Logger:
    """Keeps a run's statistics by step, and passes each new value to its listeners."""

    def __init__(self) -> None:
        self.console_logger = logging.getLogger("raven_marl")
        self.stats: dict[str, Series] = {}
        self.listeners: list[Callable[[str, float, int], Any]] = []

    def log_stat(self, key: str, value: SupportsFloat, t: int) -> None:
        number = value if type(value) is int else float(value)
        series = self.stats.setdefault(key, Series(steps=[], values=[], timestamps=[]))
        series["steps"].append(int(t))
        series["values"].append(number)
        series["timestamps"].append(datetime.now(UTC).replace(tzinfo=None).isoformat())
        for listener in self.listeners:
            listener(key, number, t)

    def take_over(self, stats: dict[str, Series]) -> None:
        """Log another run's statistics in place of our own."""
        self.stats = {}
        for key, series in stats.items():
            for t, value in zip(series["steps"], series["values"], strict=True):
                self.log_stat(key, value, t)

    def drop_after(self, t: int, *keys: str) -> None:
        """Forget the points past step `t`, and all points of `keys`."""
        for key, series in list(self.stats.items()):
            kept = 0 if key in keys else sum(step <= t for step in series["steps"])
            del series["steps"][kept:], series["values"][kept:], series["timestamps"][kept:]
            if not kept:
                del self.stats[key]

    def latest(self, key: str) -> float | None:
        return self.stats[key]["values"][-1] if key in self.stats else None
