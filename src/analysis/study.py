"""Sorting runs into cells of one method on one task, without ever pooling unlike runs in silence."""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..config import load_config
from ..config.identity import identity
from ..config.yaml_files import shipped_names
from ..errors import ConfigError
from .runs import Curve, Run, number
from .statistics import value_at

METRICS = ("battle_won", "success", "return")  # the first that a task's runs all have is its score
PLAIN_ENVS = ("sc2", "navigation", "mpe", "predator_prey", "games", "gymma")  # others are named beside the map
Item = TypeVar("Item")


@dataclass
class Cell:
    task: str
    method: str
    metric: str
    runs: list[Run] = field(default_factory=list)
    scores: dict[Hashable, float] = field(default_factory=dict)  # by seed

    @property
    def values(self) -> list[float]:
        return list(self.scores.values())

    @property
    def curves(self) -> list[Curve]:
        """The learning curves, if every seed has one."""
        curves = [run.curves.get(f"test_{self.metric}_mean") for run in self.runs]
        whole = [curve for curve in curves if curve is not None and len(curve.steps) > 1]
        return whole if len(whole) == len(curves) else []

    def mean_of(self, key: str) -> float | None:
        values = [value for run in self.runs if (value := run.last(key)) is not None]
        return float(np.mean(values)) if len(values) == len(self.runs) else None


@dataclass
class Study:
    cells: list[Cell] = field(default_factory=list)
    unfinished: list[Run] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    budget: int | None = None

    def by_task(self) -> dict[str, list[Cell]]:
        return group(self.cells, lambda cell: cell.task)

    @property
    def methods(self) -> list[str]:
        return sorted({cell.method for cell in self.cells})


def group(items: Iterable[Item], key: Callable[[Item], Any]) -> dict[Any, list[Item]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def arrange(runs: Sequence[Run], metric: str | None = None, budget: int | None = None) -> Study:
    """Score each run at its end, or at `budget` steps. Then unfinished runs count too, if they got that far."""
    study, usable = Study(budget=budget), []
    for run in runs:
        study.notes += [f"{run.path}: {'; '.join(run.problems)}."] if run.problems else []
        if run.method is None or run.task is None:
            study.notes.append(f"{run.path} is left out: its method and task are unknown.")
        elif run.config.get("checkpoint_path") and (run.config.get("evaluate") or run.config.get("save_replay")):
            study.notes.append(f"{run.path} is left out: it only tests a saved model.")
        elif not run.finished and not (budget and run.last_step >= budget):
            study.unfinished.append(run)
        elif budget and run.last_step < 0.95 * budget:
            study.notes.append(f"{run.path} is left out: it ended at step {run.last_step:,}, short of the budget.")
        else:
            usable += [run, *(() if budget else _transfers(run))]
    for task, its_runs in sorted(group(usable, _task_label).items(), key=lambda entry: _natural(entry[0])):
        chosen = metric or max(METRICS, key=lambda name: sum(_score(run, name, None) is not None for run in its_runs))
        for name, alike in sorted(group(its_runs, lambda run: run.method).items()):
            for label, seeds in _split_by_settings(name, alike, task, study.notes).items():
                study.cells += _fill(Cell(task, label, chosen), seeds, study)
        _note_differences(task, its_runs, study)
    return study


def _natural(name: str) -> tuple[str, int]:
    stem = name.rstrip("0123456789")
    return stem, int(name[len(stem) :][:9] or 0)


def _task_label(run: Run) -> str:
    env = run.config.get("env")
    return str(run.task) if env in (*PLAIN_ENVS, None, run.task) else f"{run.task} ({env})"


def _score(run: Run, metric: str, budget: int | None) -> float | None:
    if budget:
        curve = run.curves.get(f"test_{metric}_mean")
        return None if curve is None else value_at(curve, budget)
    final = run.last(f"final_{metric}_mean")
    return run.last(f"test_{metric}_mean") if final is None else final


def _transfers(run: Run) -> Iterator[Run]:
    """Evaluations on other tasks, as runs on those tasks."""
    for (task, condition), evaluation in run.fullest_evaluations().items():
        if task != run.task and condition == "every step":
            found = {f"final_{key}": number(value) for key, value in evaluation["statistics"].items()}
            step = np.array([run.last_step])
            curves = {key: Curve(step, np.array([value])) for key, value in found.items() if value is not None}
            moved = {"name": f"{run.method} (trained on {run.task})", "env_args": {"map_name": task}}
            yield replace(run, config=run.config | moved, curves=curves, evaluations=[])


def _fill(cell: Cell, runs: list[Run], study: Study) -> list[Cell]:
    for run in runs:
        seed = run.path if run.seed is None else run.seed
        if (score := _score(run, cell.metric, study.budget)) is None:
            study.notes.append(f"{run.path} is left out: it has no test of {cell.metric}.")
        elif seed in cell.scores:
            study.notes.append(f"{run.path} repeats seed {seed} of {cell.method} on {cell.task}, so it is left out.")
        else:
            cell.runs.append(run)
            cell.scores[seed] = score
    return [cell] if cell.runs else []


def _split_by_settings(name: str, runs: list[Run], task: str, notes: list[str]) -> dict[str, list[Run]]:
    """Runs of one name, by a label that shows the settings in which they differ."""
    settings = [{key: _shown(value) for key, value in identity(run.config).items()} for run in runs]
    differing = sorted(key for key in set().union(*settings) if len({own.get(key) for own in settings}) > 1)
    if not differing:
        return {name: runs}
    notes.append(f"The runs of {name} on {task} differ in {', '.join(differing)}, so they stand apart.")
    usual, groups = _shipped_settings(runs[0]), defaultdict(list)
    for run, own in zip(runs, settings, strict=True):
        changes = [f"{key}={own.get(key, 'unset')}" for key in differing if own.get(key) != usual.get(key, ...)]
        groups[f"{name} [{', '.join(changes)}]" if changes else name].append(run)
    return dict(sorted(groups.items()))


def _shipped_settings(run: Run) -> dict[str, str]:
    """Those of the shipped config of this name, whose runs keep the plain name."""
    if "format_version" not in run.config or run.method not in shipped_names("algs"):
        return {}
    try:
        shipped = load_config(str(run.method), str(run.config.get("env")), {"env_args.map_name": run.task})
    except ConfigError:
        return {}
    return {key: _shown(value) for key, value in identity(shipped).items()}


def _shown(value: Any) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return value if isinstance(value, str) else json.dumps(int(value) if whole else value)


def _note_differences(task: str, runs: list[Run], study: Study) -> None:
    """Methods may be compared across budgets and task options, but the reader is told."""
    values = defaultdict(set)
    for run in runs:
        for key, value in identity(run.config).items():
            if key.startswith("env_args.") or key == "edges" or (key == "t_max" and not study.budget):
                values[key].add(_shown(value))
    if unlike := [f"{key} ({', '.join(sorted(seen))})" for key, seen in sorted(values.items()) if len(seen) > 1]:
        study.notes.append(f"The runs on {task} do not share {'; '.join(unlike)}.")
