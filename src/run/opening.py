"""The first lines of a run, which say what it is and where it is kept."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import torch
from tabulate import tabulate

from ..components.logger import Logger
from ..config import Config, task_name
from ..kernels.process import count_threads
from ..stored.record import new_run_folder, runs_folder
from .devices import device_of


class Opening:
    """Call `open` once the run's checks have passed. If a check has to compile something, it is called before that."""

    def __init__(self, config: Config, logger: Logger, notices: Sequence[str], folder: Path | None = None) -> None:
        self.config, self.logger, self.notices, self.folder = config, logger, notices, folder
        self.is_open = False
        self._made: list[Path] = []

    def open(self) -> Path:
        """Claim a folder, unless the run has one, and say what the run is. A second call only returns the folder."""
        if self.folder is None:
            parent = runs_folder(self.config)
            missing = [folder for folder in (parent, *parent.parents) if not folder.is_dir()]
            self.folder = new_run_folder(self.config)
            self._made = [self.folder, *missing]
        if not self.is_open:
            self.is_open = True
            for text in (self._summary(), *self.notices):
                self.logger.console_logger.info(text)
        return self.folder

    def close(self) -> None:
        """A run that was refused has written nothing, and its empty folder goes."""
        with suppress(OSError):
            for folder in self._made:
                folder.rmdir()

    def _summary(self) -> str:
        config = self.config
        rows = [
            ("method", f"{config['name']}, seed {config['seed']}"),
            ("task", task_name(config)),
            ("simulator", config["env"]),
            ("device", self._device()),
            ("budget", f"{int(config['t_max']):,} steps"),
            ("folder", self.folder),
        ]
        return tabulate(rows, tablefmt="plain", disable_numparse=True)

    def _device(self) -> str:
        config = self.config
        if device_of(config) == "cuda":
            return "cuda"
        threads = count_threads(config["threads"], config["use_kernels"])
        text = "cpu" if threads == 1 else f"cpu, {threads} threads"
        if config["use_cuda"] is None and torch.cuda.device_count():
            text += " (use_cuda=True would train on the GPU)"
        return text
