"""What a run says while it works: a bar on a terminal, plain lines in a pipe, and the same lines in cout.txt."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event
from tqdm import tqdm

from ..components.logger import Logger
from ..components.schedule import is_due

HEADLINES = ("test_battle_won_mean", "test_success_mean", "test_return_mean", "loss", "teacher_return_mean")


class ConsoleHandler(logging.Handler):
    def __init__(self, transcript: Path | None) -> None:
        super().__init__()
        self.transcript = transcript

    def emit(self, record: logging.LogRecord) -> None:
        line = f"{'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}"
        with suppress(OSError):  # a closed pipe or a full disk is no reason to lose a run
            tqdm.write(line, file=sys.stdout)
            sys.stdout.flush()
        if self.transcript:
            with suppress(OSError), self.transcript.open("a", encoding="utf-8") as file:
                print(line, file=file)


class CompilerWatch(event.Listener):
    """Says what is being compiled, since a first start would otherwise seem to hang."""

    def __init__(self, logger: Logger) -> None:
        self.logger, self.depth = logger, 0
        self.named: set[str] = set()

    def on_start(self, compiling: Any) -> None:
        self.depth += 1
        module = compiling.data["dispatcher"].py_func.__module__.partition(".")[2]
        if self.depth == 1 and module not in self.named:
            self.logger.console_logger.info(
                f"Compiling {module}{'' if self.named else '. Later runs reuse the result'}."
            )
            self.named.add(module)

    def on_end(self, _: Any) -> None:
        self.depth -= 1


@contextmanager
def console(logger: Logger) -> Iterator[ConsoleHandler]:
    """Show the logger's lines. Set the handler's `transcript` once there is a folder for it."""
    handler = ConsoleHandler(None)
    logger.console_logger.setLevel(logging.INFO)
    logger.console_logger.propagate = False
    logger.console_logger.addHandler(handler)
    try:
        with event.install_listener("numba:compile", CompilerWatch(logger)):
            yield handler
    finally:
        logger.console_logger.removeHandler(handler)


class Progress:
    """One stage's progress, with its speed and the time left. A line is logged every `interval` units."""

    def __init__(self, logger: Logger, title: str, unit: str, total: int, start: int, interval: int) -> None:
        self.logger, self.title, self.unit, self.total, self.interval = logger, title, unit, total, interval
        self.done = self.start = start
        self.started_at = time.monotonic()
        self.bar = tqdm(
            desc=title,
            total=total,
            initial=min(start, total),
            unit=f" {unit}",
            unit_scale=True,
            smoothing=0.02,
            leave=False,
            dynamic_ncols=True,
            disable=None,  # no bar unless on a terminal
        )

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def advance_to(self, done: int) -> None:
        before, self.done = self.done, done
        self.bar.update(min(done, self.total) - min(before, self.total))
        if is_due(before, done, self.interval):
            self.logger.console_logger.info(self.line())

    def line(self) -> str:
        speed = (self.done - self.start) / max(time.monotonic() - self.started_at, 1e-9)
        left = tqdm.format_interval(max(self.total - self.done, 0) / speed)
        parts = [f"{self.title} {self.done:,}/{self.total:,}", f"{speed:,.0f} {self.unit}/s", f"{left} left"]
        parts += [f"{key} {value:.4g}" for key in HEADLINES if (value := self.logger.latest(key)) is not None]
        return " | ".join(parts)
