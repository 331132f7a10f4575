"""A finished run as one small file, fit for version control: settings, commit, seed, curves and final figures."""

import glob
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..config.identity import identity
from ..files import folder_name, write_json
from .runs import RECORD_SUFFIX, RECORD_VERSION, Run, read_run

CURVES = ("test_return_mean", "test_battle_won_mean", "test_success_mean", "teacher_return_mean")  # kept whole


def fingerprint(config: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(identity(config), sort_keys=True, default=str).encode()).hexdigest()[:8]


def write_record(run: Run, folder: Path) -> Path:
    curves = {}
    for key, curve in run.curves.items():
        kept = slice(None) if key in CURVES else slice(-1, None)
        values = [float(f"{value:.7g}") for value in curve.values[kept]]
        if key in CURVES or not key.startswith("test_"):
            curves[key] = {"steps": curve.steps[kept].astype(int).tolist(), "values": values}
    config = {key: value for key, value in run.config.items() if key != "local_results_path"}
    about = {"format_version": RECORD_VERSION, "status": "COMPLETED", "commit": run.commit, "config": config}
    path = _record_path(run, folder / folder_name(str(run.task)))
    write_json(about | {"curves": curves, "evaluations": run.evaluations}, path, indent=None)
    return path


def _record_path(run: Run, folder: Path) -> Path:
    """A run keeps its file, though each key that later versions add changes the fingerprint in a new file's name."""
    stem, own = f"{folder_name(str(run.method))}.seed{run.seed}", fingerprint(run.config)
    earlier = sorted(folder.glob(f"{glob.escape(stem)}.*{RECORD_SUFFIX}"))
    same = (path for path in earlier if fingerprint(read_run(path).config) == own)
    return next(same, folder / f"{stem}.{own}{RECORD_SUFFIX}")
