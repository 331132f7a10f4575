"""The finished results that a run keeps when it is extended to a larger budget."""

import shutil
from pathlib import Path

from ..errors import ConfigError
from .folder import POLICY_FILE, has_finished, stored_config

RESULT_FILES = ("config.json", "run.json", "info.json", "metrics.json", "cout.txt", POLICY_FILE, "construction.th")


def earlier_results(folder: Path) -> list[Path]:
    """The results that the run had before each extension, oldest first. Each is a finished run's folder."""
    found = (path for path in folder.glob("finished/*") if path.name.isdecimal())
    return sorted(found, key=lambda path: int(path.name))


def result_folder(folder: Path) -> Path:
    """Where the run's latest finished result is: in its own folder, unless an extension of it has yet to finish."""
    earlier = earlier_results(folder)
    return earlier[-1] if earlier and not has_finished(folder) else folder


def set_result_aside(folder: Path) -> Path | None:
    """Before a run goes on, keep its result as <run>/finished/<t_max>. Returns that, or None if it has none to keep."""
    if has_finished(folder):
        kept = folder / "finished" / str(int(stored_config(folder)["t_max"]))
    elif (folder / POLICY_FILE).exists() and not earlier_results(folder):  # a policy whose record is not here
        kept = folder / "finished" / "unrecorded"
    else:
        return None
    partial = kept.with_name(f".{kept.name}.partial")
    try:
        if not kept.exists():
            partial.mkdir(parents=True, exist_ok=True)
            for name in RESULT_FILES:
                if (folder / name).exists():
                    shutil.copy2(folder / name, partial)
            partial.rename(kept)
        if (folder / "evaluations").exists():
            shutil.copytree(folder / "evaluations", kept / "evaluations", dirs_exist_ok=True)
            shutil.rmtree(folder / "evaluations")
    except OSError as error:
        raise ConfigError(
            f"The finished result cannot be kept as {kept}: {error.strerror or error}. Free some disk space first."
        ) from None
    return kept


def call_off(folder: Path, t_max: int) -> bool:
    """Undo `set_result_aside`, if the run is asked for a budget at which it has finished before."""
    kept = folder / "finished" / str(t_max)
    if not kept.is_dir() or has_finished(folder):
        return False
    shutil.copytree(kept, folder, dirs_exist_ok=True)
    shutil.rmtree(kept)
    return True
