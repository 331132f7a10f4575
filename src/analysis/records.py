"""A finished run as one small file, fit for version control: settings, commit, seed, curves and final figures."""

import glob
from itertools import count
from pathlib import Path
from typing import Any

from ..config.identity import fingerprint
from ..files import folder_name, write_json
from .runs import RECORD_SUFFIX, RECORD_VERSION, Run, read_run

CURVES = ("test_return_mean", "test_battle_won_mean", "test_success_mean", "teacher_return_mean")  # kept whole


def write_record(run: Run, folder: Path) -> Path:
    curves = {}
    for key, curve in run.curves.items():
        kept = slice(None) if key in CURVES else slice(-1, None)
        values = [float(f"{value:.7g}") for value in curve.values[kept]]
        if key in CURVES or not key.startswith("test_"):
            curves[key] = {"steps": curve.steps[kept].astype(int).tolist(), "values": values}
    config = {key: value for key, value in run.config.items() if key != "local_results_path"}
    about = {"format_version": RECORD_VERSION, "status": "COMPLETED", "commit": run.commit, "config": config}
    about |= {key: value for key, value in (("simulators", run.simulators), ("problems", run.problems)) if value}
    path = _record_path(run, curves, folder / folder_name(str(run.task)))
    write_json(about | {"curves": curves, "evaluations": run.evaluations}, path, indent=None)
    return path


def _record_path(run: Run, curves: dict[str, Any], folder: Path) -> Path:
    """A run keeps its file, though each key that later versions add changes the fingerprint in a new file's name.

    Another run with the same settings and seed gets a file that sorts after it.
    """
    stem, own = f"{folder_name(str(run.method))}.seed{run.seed}", fingerprint(run.config)
    earlier = map(read_run, sorted(folder.glob(f"{glob.escape(stem)}.*{RECORD_SUFFIX}")))
    alike = [other for other in earlier if fingerprint(other.config) == own]
    for other in alike:
        if all(other.last(key) == curve["values"][-1] for key, curve in curves.items() if key.endswith("_mean")):
            return other.path
    stem = alike[0].path.name.removesuffix(RECORD_SUFFIX) if alike else f"{stem}.{own}"
    paths = (folder / f"{stem}{f'.repeat{number}' * (number > 1)}{RECORD_SUFFIX}" for number in count(1))
    return next(path for path in paths if not path.exists())
