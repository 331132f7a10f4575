"""The first lines of a run, which say what it is and where it is kept."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..components.logger import Logger
from ..config import Args, Config, task_name
from ..stored.record import new_run_folder, runs_folder


class Opening:
    """Call `open` once the run's checks have passed. If a check has to compile something, it is called before that."""

    def __init__(self, config: Config, logger: Logger, notices: Sequence[str], folder: Path | None = None) -> None:
        self.config, self.logger, self.notices, self.folder = config, logger, notices, folder
        self.is_open = False
        self._made: list[Path] = []

    def open(self, args: Args | None = None) -> Path:
        """Claim a folder, unless the run has one, and say what the run is. Returns the folder.

        The device depends on the task's sizes, so it is named by the call that has the run's `args`.
        """
        if self.folder is None:
            parent = runs_folder(self.config)
            missing = [folder for folder in (parent, *parent.parents) if not folder.is_dir()]
            self.folder = new_run_folder(self.config)
            self._made = [self.folder, *missing]
        lines = [] if args is None else [_row("device", _device(args))]
        if not self.is_open:
            self.is_open = True
            lines = [self._summary(), *lines, *self.notices]
        for line in lines:
            self.logger.console_logger.info(line)
        return self.folder

    def close(self) -> None:
        """A run that was refused has written nothing, and its empty folder goes."""
        with suppress(OSError):
            for folder in self._made:
                folder.rmdir()

    def _summary(self) -> str:
        config = self.config
        rows = {
            "method": f"{config['name']}, seed {config['seed']}",
            "task": task_name(config),
            "simulator": config["env"],
            "budget": f"{int(config['t_max']):,} steps",
            "folder": self.folder,
        }
        return "\n".join(_row(label, text) for label, text in rows.items())


def _device(args: Args) -> str:
    return args.device if args.use_cuda or args.threads == 1 else f"cpu, {args.threads} threads"


def _row(label: str, text: object) -> str:
    return f"{label:<11}{text}"
