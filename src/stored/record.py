"""Sacred's record of a run, which a resumed run continues in the same folder."""

import importlib.util
import logging
import pkgutil
import subprocess
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..components.logger import Series
from ..config import Config, task_name
from ..errors import ConfigError, RunError
from ..files import folder_name, write_json
from ..version import __version__
from .folder import stored_status

vars(pkgutil).setdefault("find_loader", importlib.util.find_spec)  # Sacred needs it, and Python 3.14 has removed it
with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about pkg_resources
    from sacred import SETTINGS, Experiment
    from sacred.dependencies import PackageDependency
    from sacred.observers import FileStorageObserver

ARCHIVED_COMMIT = "$Format:%H$"  # `git archive` fills this in


def runs_folder(config: Config) -> Path:
    """<local_results_path>/sacred/<map_name>/<name>"""
    root = Path(config["local_results_path"]).expanduser()
    return root / "sacred" / folder_name(task_name(config)) / folder_name(config["name"])


def new_run_folder(config: Config) -> Path:
    """Claim the next number in `runs_folder`, safely against runs that start with this one."""
    parent = runs_folder(config)
    try:
        parent.mkdir(parents=True, exist_ok=True)
        while True:
            taken = [int(path.name) for path in parent.iterdir() if path.name.isdecimal()]
            folder = parent / str(max(taken, default=0) + 1)
            with suppress(FileExistsError):
                folder.mkdir()
                return folder
    except OSError as error:
        raise ConfigError(
            f"{parent} cannot be made: {error.strerror}. Set local_results_path to a writable folder."
        ) from None


def source_commit() -> str | None:
    """The commit of this code, if it is known."""
    if not ARCHIVED_COMMIT.startswith("$"):
        return ARCHIVED_COMMIT
    checkout = Path(__file__).parents[2]
    if not (checkout / ".git").exists():
        return None
    try:
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        return subprocess.run(command, cwd=checkout, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return None


@contextmanager
def _our_sacred_settings() -> Iterator[None]:
    """Sacred's settings are global, and a caller of the Python API may have experiments of its own."""
    ours = [
        (SETTINGS, "DISCOVER_SOURCES", "none"),
        (SETTINGS, "CAPTURE_MODE", "no"),  # the console writes cout.txt, without the progress bar
        (SETTINGS.CONFIG, "ENFORCE_KEYS_MONGO_COMPATIBLE", False),
        (SETTINGS.CONFIG, "ENFORCE_KEYS_NO_EQUALS", False),
    ]
    with ExitStack() as stack:
        for group, key, value in ours:
            stack.callback(setattr, group, key, group[key])
            group[key] = value
        yield


class Record(FileStorageObserver):
    """Sacred's file observer in a given folder, with atomic writes, and with statistics taken from our logger.

    Sacred appends statistics from a background thread. Writing them whole instead is what lets a resumed run
    drop the points logged after its checkpoint.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(folder.parent, copy_sources=False)
        self.folder = folder

    @_our_sacred_settings()
    def observe(
        self, config: Config, main: Callable[[], None], device: str = "cpu", simulators: Mapping[str, str] | None = None
    ) -> None:
        """Call `main` as a Sacred run, which ends as COMPLETED, INTERRUPTED or FAILED."""
        experiment: Any = Experiment("raven-marl", base_dir=Path(__file__).parent, save_git_info=False)
        for package in ("torch", "numpy", "numba"):
            experiment.add_package_dependency(package, __import__(package).__version__.partition("+")[0])
        for package, version in (simulators or {}).items():
            experiment.dependencies.add(PackageDependency(package, version))
        experiment.logger = logging.getLogger("raven_marl_sacred")
        experiment.logger.setLevel(logging.CRITICAL)  # we say how a run ended, once
        experiment.observers.append(self)
        experiment.add_config(config)
        experiment.main(lambda: main())
        earlier = stored_status(self.folder)
        meta: dict[str, Any] = {"commit": source_commit(), "version": __version__, "device": device}
        meta["simulators"] = dict(simulators or {})
        if "start_time" in earlier:
            before = earlier.get("meta", {})
            leg = {"start_time": earlier["start_time"], "status": earlier.get("status")}
            leg |= {key: before.get(key) for key in ("commit", "device", "simulators")}
            meta["resumed_after"] = [*before.get("resumed_after", []), leg]
        experiment.run(meta_info=meta, options={"--beat-interval": "0"})

    def write_statistics(self, stats: dict[str, Series]) -> None:
        info: dict[str, Any] = {key: series["values"] for key, series in stats.items()}
        info |= {f"{key}_T": series["steps"] for key, series in stats.items()}
        write_json(stats, self.folder / "metrics.json", indent=None)
        write_json(info, self.folder / "info.json", indent=None)
        self.heartbeat_event({}, "", datetime.now(UTC).replace(tzinfo=None), None)

    def save_json(self, obj: Any, filename: str) -> None:
        write_json(obj, self.folder / filename)

    def failed_event(self, fail_time: datetime, fail_trace: list[str]) -> None:
        with suppress(RunError):  # on a full disk, the failure's own message is the one to show
            super().failed_event(fail_time, fail_trace)

    def _make_run_dir(self, _id: Any) -> None:
        self.dir = str(self.folder)
