"""What a run says while it works: a bar on a terminal, plain lines in a pipe, and the same lines in cout.txt."""

import logging
import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event
from tabulate import tabulate
from tqdm import tqdm

from ..components.logger import Logger
from ..components.schedule import is_due

MAIN = Path(__file__).resolve().parents[1] / "main.py"
HEADLINES = ("test_battle_won_mean", "test_success_mean", "test_return_mean", "loss", "teacher_return_mean")
FIRST_PAUSE = 5  # seconds between the first two lines of progress


def as_table(statistics: Mapping[str, float]) -> str:
    rows = [(key, f"{value:,}" if type(value) is int else f"{value:,.3f}") for key, value in statistics.items()]
    return tabulate(rows, tablefmt="plain", colalign=("left", "right"), disable_numparse=True)


def command_line(*words: Any) -> str:
    """A `raven` command to paste into the user's shell, which may not have this environment on its PATH."""
    python = Path(sys.executable)
    if shutil.which("raven") == str(python.with_name("raven")):
        program = ["raven"]
    else:
        program = [_from_here(python), _from_here(MAIN)]
    return shlex.join([*program, *map(str, words)])


def _from_here(path: Path) -> str:
    return str(path.relative_to(Path.cwd())) if Path.cwd() in path.parent.parents else str(path)


class ConsoleHandler(logging.Handler):
    """Shows lines at once, and keeps them for the transcript until the run has a folder for it."""

    def __init__(self) -> None:
        super().__init__()
        self._transcript: Path | None = None
        self._unwritten: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        line = f"{'warning: ' if record.levelno >= logging.WARNING else ''}{record.getMessage()}"
        with suppress(OSError):  # a closed pipe or a full disk is no reason to lose a run
            tqdm.write(line, file=sys.stdout)
            sys.stdout.flush()
        self._unwritten.append(line)
        if self._transcript:
            self.keep_in(self._transcript)

    def keep_in(self, transcript: Path) -> None:
        self._transcript = transcript
        with suppress(OSError), transcript.open("a", encoding="utf-8", errors="backslashreplace") as file:
            file.writelines(f"{line}\n" for line in self._unwritten)
        self._unwritten.clear()


class CompilerWatch(event.Listener):
    """Says what is being compiled, since a first start would otherwise seem to hang."""

    def __init__(self, logger: Logger, before_compiling: Callable[[], Any]) -> None:
        self.logger, self.before_compiling, self.depth = logger, before_compiling, 0
        self.named: set[str] = set()

    def on_start(self, compiling: Any) -> None:
        self.depth += 1
        module = compiling.data["dispatcher"].py_func.__module__.removeprefix("raven_marl.")
        if self.depth > 1 or module in self.named:
            return
        if self.named:
            self.logger.console_logger.info(f"Compiling {module}.")
        else:
            self.before_compiling()
            self.logger.console_logger.info(f"Compiling {module}. Later runs reuse the result.")
        self.named.add(module)

    def on_end(self, _: Any) -> None:
        self.depth -= 1


@contextmanager
def console(logger: Logger, before_compiling: Callable[[], Any] = lambda: None) -> Iterator[ConsoleHandler]:
    """Show the logger's lines. Call the handler's `keep_in` once there is a folder for the transcript."""
    lines, handler = logger.console_logger, ConsoleHandler()
    level, propagates = lines.level, lines.propagate
    lines.setLevel(logging.INFO)
    lines.propagate = False
    lines.addHandler(handler)
    try:
        with event.install_listener("numba:compile", CompilerWatch(logger, before_compiling)):
            yield handler
    finally:
        lines.removeHandler(handler)
        lines.setLevel(level)
        lines.propagate = propagates


class Progress:
    """One stage's progress, with its speed and the time left. A line is logged every `interval` units.

    With `reports_early`, lines also come before the first of those: at once, and then after pauses that double.
    """

    def __init__(
        self, logger: Logger, title: str, unit: str, total: int, start: int, interval: int, reports_early: bool
    ) -> None:
        self.logger, self.title, self.unit, self.total, self.interval = logger, title, unit, total, interval
        self.done = self.start = start
        self.started_at, self.compiling = time.monotonic(), event.TimingListener()
        self.early_line_at = 0.0 if reports_early else None  # in seconds of work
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
        event.register("numba:compiler_lock", self.compiling)
        return self

    def __exit__(self, *_: object) -> None:
        event.unregister("numba:compiler_lock", self.compiling)
        self.bar.close()

    def advance_to(self, done: int) -> None:
        before, self.done = self.done, done
        self.bar.update(min(done, self.total) - min(before, self.total))
        if is_due(before, done, self.interval):
            self.early_line_at = None
            self.logger.console_logger.info(self.line())
        elif self.early_line_at is not None and done > before and self.seconds() >= self.early_line_at:
            self.early_line_at = 2 * self.seconds() + FIRST_PAUSE
            self.logger.console_logger.info(self.line())

    def seconds(self) -> float:
        """Of work. Compiling is left out, since it happens once."""
        compiling = self.compiling.duration if self.compiling.done else 0.0
        return max(time.monotonic() - self.started_at - compiling, 1e-9)

    def line(self) -> str:
        speed = (self.done - self.start) / self.seconds()
        left = tqdm.format_interval(max(self.total - self.done, 0) / speed)
        parts = [f"{self.title} {self.done:,}/{self.total:,}", f"{speed:,.0f} {self.unit}/s", f"{left} left"]
        parts += [f"{key} {value:.4g}" for key in HEADLINES if (value := self.logger.latest(key)) is not None]
        return " | ".join(parts)
