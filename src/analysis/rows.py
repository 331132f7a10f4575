"""Runs and their curves as lists of flat dicts, which `pandas.DataFrame` takes as they are."""

from collections.abc import Iterator
from typing import Any

from ..config.identity import flatten
from .runs import Folders, Run, read_runs
from .variants import method_variants, task_variants


def run_rows(folders: Folders) -> list[dict[str, Any]]:
    """A row for each run: its labels, the last value of each statistic, and its settings as `config.KEY`."""
    rows = []
    for run, labels in _labelled(folders):
        progress = {"finished": run.finished, "step": run.last_step}
        statistics = {key: run.last(key) for key in sorted(run.curves)}
        rows.append(labels | progress | statistics | flatten(run.config, "config."))
    return rows


def curve_rows(folders: Folders) -> list[dict[str, Any]]:
    """A row for each test during training: the run's labels, the step, and each statistic measured there."""
    rows = []
    for run, labels in _labelled(folders):
        by_step: dict[int, dict[str, float]] = {}
        for key, curve in run.curves.items():
            if key.startswith(("test_", "teacher_")):
                for step, value in zip(*curve, strict=True):
                    by_step.setdefault(int(step), {})[key] = float(value)
        rows += [labels | {"step": step} | by_step[step] for step in sorted(by_step)]
    return rows


def _labelled(folders: Folders) -> Iterator[tuple[Run, dict[str, Any]]]:
    """With the labels of a report, so that grouping by method and task pools only runs that are alike."""
    runs = [run.at_its_fullest() for run in read_runs(folders) if run.method and run.task]
    tasks = task_variants(runs, ignored=(), notes=[])
    methods = method_variants(runs, tasks, ignored=(), notes=[])
    for run in runs:
        yield run, {"method": methods[run].label, "task": tasks[run].label, "seed": run.seed, "path": str(run.path)}
