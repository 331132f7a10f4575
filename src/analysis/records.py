"""A finished run as one small file, fit for version control: settings, commit, seed, curves and final figures."""

import glob
from dataclasses import replace
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..config.identity import fingerprint
from ..files import folder_name, write_json
from .privacy import anonymous
from .runs import RECORD_SUFFIX, RECORD_VERSION, Run, read_run

CURVES = ("test_return_mean", "test_battle_won_mean", "test_success_mean", "teacher_return_mean")  # kept whole
LEFT_OUT = ("local_results_path", "wandb_team", "wandb_project")


def write_record(run: Run, folder: Path) -> Path:
    """Under `folder`, with no path of this machine and no account's name in it."""
    curves = {}
    for key, curve in run.curves.items():
        kept = slice(None) if key in CURVES else slice(-1, None)
        values = [float(f"{value:.7g}") for value in curve.values[kept]]
        if key in CURVES or not key.startswith("test_"):
            curves[key] = {"steps": curve.steps[kept].astype(int).tolist(), "values": values}
    config = anonymous({key: value for key, value in run.config.items() if key not in LEFT_OUT})
    about = {"format_version": RECORD_VERSION, "status": "COMPLETED", "commit": run.commit, "config": config}
    about |= {key: value for key, value in (("simulators", run.simulators), ("problems", run.problems)) if value}
    path = _record_path(replace(run, config=config), curves, folder)
    write_json(anonymous(about | {"evaluations": run.evaluations}) | {"curves": curves}, path, indent=None)
    return path


def _record_path(run: Run, curves: dict[str, Any], folder: Path) -> Path:
    """A run keeps its file, though each key that later versions add changes the fingerprint in a new file's name.

    Another run with the same settings and seed gets a file that sorts after it.
    """
    folder /= folder_name(str(run.task))
    stem, own = f"{folder_name(str(run.method))}.seed{run.seed}", fingerprint(run.config)
    earlier = map(read_run, sorted(folder.glob(f"{glob.escape(stem)}.*{RECORD_SUFFIX}")))
    alike = [other for other in earlier if fingerprint(anonymous(other.config)) == own]
    for other in alike:
        if all(other.last(key) == curve["values"][-1] for key, curve in curves.items() if key.endswith("_mean")):
            return other.path
    stem = alike[0].path.name.removesuffix(RECORD_SUFFIX) if alike else f"{stem}.{own}"
    names = chain([stem], (f"{stem}.repeat{number}" for number in count(2)))
    return next(path for name in names if not (path := folder / f"{name}{RECORD_SUFFIX}").exists())
