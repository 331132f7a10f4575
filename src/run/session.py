"""One process's share of a run: checkpoints, stop signals, the clock, and the files that statistics go to."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

import torch

from ..components.logger import Logger
from ..components.schedule import is_due
from ..config import Config, Count, CountOrZero, Settings, task_name
from ..errors import RunError, Stopped
from ..files import folder_name
from ..stored.checkpoints import Checkpoints
from ..stored.record import Record
from .console import Progress, command_line
from .wandb_log import WandbLog

SECONDS_BETWEEN_WRITES = 15  # of the statistics files
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR2)  # the last is Slurm's warning, under submitit


class SessionSettings(Settings):
    name: str
    local_results_path: str
    use_tensorboard: bool
    log_interval: Count
    checkpoint_interval: CountOrZero
    keep_checkpoint: bool


class Resumable(Protocol):
    """What a checkpoint needs of a training loop."""

    @property
    def t_env(self) -> int: ...

    def state_dict(self) -> dict[str, Any]: ...

    def load_state_dict(self, state: dict[str, Any]) -> None: ...


class Session:
    """Records a run, writes its checkpoints, and stops it cleanly on a signal."""

    def __init__(self, config: Config, folder: Path, logger: Logger, training: Resumable) -> None:
        self.settings = SessionSettings.read(config)
        self.config, self.folder, self.logger, self.training = config, folder, logger, training
        self.record, self.checkpoints = Record(folder), Checkpoints(folder)
        self.results_root = results_root(folder)
        stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
        title = folder_name(f"{config['name']}_seed{config['seed']}_{task_name(config)}_{folder.name}")
        self.token = f"{title}_{stamp}"
        self._earlier_seconds = {"train_seconds": 0.0, "cpu_seconds": 0.0}
        self._clocks = (time.monotonic(), time.process_time())
        self._written_at = time.monotonic()
        self._paused_at = training.t_env
        self._signal: int | None = None
        self._event_writer: Any = None  # TensorBoard's

    @property
    def models_folder(self) -> Path:
        return self.results_root / "models" / self.token

    @property
    def opens_in_a_shell(self) -> bool:
        """Whether a `raven` command can build the run's environment. It cannot build one that a function made."""
        return self.config["env"] != "function"

    def how_to_resume(self, **overrides: Any) -> str:
        """What the user types to go on with the run: a command, or a call where no command would work."""
        if not self.opens_in_a_shell:
            changes = f", {overrides}" if overrides else ""
            return f"raven_marl.resume({str(self.folder)!r}{changes})"
        words = ["resume", str(self.folder)]
        if overrides:
            words += ["with", *(f"{key}={value}" for key, value in overrides.items())]
        return command_line(*words)

    def seconds(self) -> dict[str, float]:
        """Time spent on the run so far, over all the processes that worked on it."""
        spent = (time.monotonic() - self._clocks[0], time.process_time() - self._clocks[1])
        return {key: earlier + now for (key, earlier), now in zip(self._earlier_seconds.items(), spent, strict=True)}

    def progress(self, total: int, start: int, title: str = "t_env") -> Progress:
        """For training, in environment steps."""
        return Progress(self.logger, title, "steps", total, start, self.settings.log_interval, reports_early=True)

    @contextmanager
    def stage(self, title: str, unit: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
        """For work that starts over if it is stopped: a function to call with the units done so far."""
        with Progress(self.logger, title, unit, total, 0, max(1, -(-total // 2)), reports_early=False) as progress:

            def on_progress(done: int) -> None:
                if shown:
                    progress.advance_to(done)
                self.stop_if_asked()

            yield on_progress

    def pause(self) -> None:
        """Call wherever training could be resumed from. Writes what is due, and stops if a signal asked for it."""
        before, self._paused_at = self._paused_at, self.training.t_env
        interval = self.settings.checkpoint_interval
        if self._signal or (interval and is_due(before, self._paused_at, interval)):
            self.checkpoint()
        elif time.monotonic() - self._written_at > SECONDS_BETWEEN_WRITES:
            self.write_statistics()
        self.stop_if_asked()

    @property
    def is_stopping(self) -> bool:
        return self._signal is not None

    def stop_if_asked(self) -> None:
        if self._signal:
            raise Stopped(f"Stopped at step {self.training.t_env:,}. Go on with: {self.how_to_resume()}", self._signal)

    def checkpoint(self) -> None:
        cuda = torch.cuda.get_rng_state() if torch.cuda.is_initialized() else None
        self.checkpoints.save(
            {
                "config": self.config,
                "training": self.training.state_dict(),
                "random": {"cpu": torch.get_rng_state(), "cuda": cuda},
                "stats": self.logger.stats,
                "seconds": self.seconds(),
                "token": self.token,
            }
        )
        self.write_statistics()

    def restore(self, checkpoint: dict[str, Any]) -> None:
        self.training.load_state_dict(checkpoint["training"])
        torch.set_rng_state(checkpoint["random"]["cpu"])
        if checkpoint["random"]["cuda"] is not None and torch.cuda.is_initialized():
            torch.cuda.set_rng_state(checkpoint["random"]["cuda"])
        self.logger.stats = checkpoint["stats"]
        self._earlier_seconds, self.token = checkpoint["seconds"], checkpoint["token"]
        self._paused_at = self.training.t_env

    def write_statistics(self) -> None:
        self.record.write_statistics(self.logger.stats)
        if self._event_writer:
            self._event_writer.flush()
        self._written_at = time.monotonic()

    @contextmanager
    def active(self) -> Iterator[None]:
        """Catch stop signals and feed TensorBoard. However the work ends, its statistics are written."""
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in STOP_SIGNALS:
                    stack.callback(signal.signal, number, signal.signal(number, self._ask_to_stop))
            if self.settings.use_tensorboard:
                stack.enter_context(self._tensorboard())
            if self.config["use_wandb"]:
                stack.enter_context(WandbLog(self.config, self.logger, self.folder, self.results_root, self.token))
            self.write_statistics()
            try:
                yield
            except BaseException:
                with suppress(RunError):
                    self.write_statistics()
                raise
            self.write_statistics()

    def _ask_to_stop(self, number: int, _: Any) -> None:
        if self._signal and number == signal.SIGINT:  # a second Ctrl-C does not wait
            raise KeyboardInterrupt
        self._signal = number

    @contextmanager
    def _tensorboard(self) -> Iterator[None]:
        from tensorboardX import SummaryWriter

        # purge_step hides what a killed process logged after its last checkpoint.
        purge_step = self.training.t_env + 1 if self.logger.stats else None
        folder = str(self.results_root / "tb_logs" / self.token)
        with SummaryWriter(folder, purge_step=purge_step, flush_secs=1) as writer:  # a flush misses queued events
            self.logger.listeners.append(writer.add_scalar)
            self._event_writer = writer
            yield


def results_root(folder: Path) -> Path:
    """Where models and TensorBoard logs go: beside `sacred`, or inside a run folder that was moved out of it."""
    parents = folder.absolute().parents
    return parents[3] if len(parents) > 3 and parents[2].name == "sacred" else folder
