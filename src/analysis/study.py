"""Sorting runs into cells of one method on one task, without ever pooling unlike runs in silence."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..config import load_config
from ..config.identity import flatten, identity
from ..config.settings import int_if_whole
from ..config.yaml_files import shipped_names
from ..errors import ConfigError, suggestion
from .runs import Curve, Run, number
from .statistics import place_at

METRICS = ("battle_won", "success", "return")  # the first that a task's runs all have is its score
# Others are named beside the map.
PLAIN_ENVS = ("sc2", "navigation", "mpe", "predator_prey", "traffic_junction", "hallway", "games", "gymma")
PLACES = re.compile(r"(^|[._])(device|gpus?|cuda)(_ids?|_num)?$|(?<!checkpoint)_(dir|path|folder)$")  # keys
SCALES = ("edges", "reward_scalarisation", "common_reward")  # besides env_args, what changes the meaning of a score
Item = TypeVar("Item")


@dataclass
class Cell:
    task: str
    method: str
    metric: str
    runs: list[Run] = field(default_factory=list)
    scores: dict[Hashable, float] = field(default_factory=dict)  # by seed
    steps: list[int] = field(default_factory=list)  # at which they were measured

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
    ignored: Collection[str] = ()  # keys that do not set runs apart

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


def arrange(
    runs: Sequence[Run], metric: str | None = None, budget: int | None = None, ignored: Collection[str] = ()
) -> Study:
    """Score each run at its end, or at `budget` steps. Then unfinished runs count too, if they got that far."""
    study, usable = Study(budget=budget, ignored=ignored), []
    keys = {key for run in runs for key in flatten(run.config)}
    if unknown := [key for key in ignored if not any(_is_within(own, key) for own in keys)]:
        raise ConfigError(f"--ignore={unknown[0]}: no run has that key. {suggestion(unknown[0], keys)}")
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
            for label, seeds in _split_by_settings(name, alike, task, study).items():
                study.cells += _fill(Cell(task, label, chosen), seeds, study)
        _note_differences(task, its_runs, study)
    return study


def _natural(name: str) -> tuple[str, int]:
    stem = name.rstrip("0123456789")
    return stem, int(name[len(stem) :][:9] or 0)


def _task_label(run: Run) -> str:
    env = run.config.get("env")
    return str(run.task) if env in (*PLAIN_ENVS, None, run.task) else f"{run.task} ({env})"


def _score(run: Run, metric: str, budget: int | None) -> tuple[int, float] | None:
    """The step that the score is from, and the score."""
    curve = run.curves.get(f"test_{metric}_mean")
    curve = curve if budget else run.curves.get(f"final_{metric}_mean", curve)
    if curve is None or (place := place_at(curve, budget) if budget else -1) is None:
        return None
    return int(curve.steps[place]), float(curve.values[place])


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
            tests = run.curves.get(f"test_{cell.metric}_mean")
            why = f"its first test is at step {tests.steps[0]:,.0f}" if tests else f"it has no test of {cell.metric}"
            study.notes.append(f"{run.path} is left out: {why}.")
        elif seed in cell.scores:
            study.notes.append(f"{run.path} repeats seed {seed} of {cell.method} on {cell.task}, so it is left out.")
        else:
            cell.runs.append(run)
            cell.steps.append(score[0])
            cell.scores[seed] = score[1]
            own_end = not study.budget and f"final_{cell.metric}_mean" in run.curves
            if (
                (meant := study.budget or number(run.config.get("t_max")))
                and not own_end
                and abs(score[0] / meant - 1) > 0.05
            ):
                study.notes.append(f"{run.path}: its score is from step {score[0]:,}, and its budget is {meant:,.0f}.")
    return [cell] if cell.runs else []


def _is_within(key: str, group: str) -> bool:
    return key == group or key.startswith(f"{group}.")


def _settings(run: Run, study: Study) -> dict[str, str]:
    kept = {key: value for key, value in identity(run.config).items() if key != "checkpoint_path" or value}
    return {key: _shown(value) for key, value in kept.items() if not any(_is_within(key, one) for one in study.ignored)}


def _split_by_settings(name: str, runs: list[Run], task: str, study: Study) -> dict[str, list[Run]]:
    """Runs of one name, by a label that shows the settings in which they differ."""
    settings, notes = [_settings(run, study) for run in runs], study.notes
    differing = sorted(key for key in set().union(*settings) if len({own.get(key) for own in settings}) > 1)
    places = [key for key in differing if PLACES.search(key) and not key.startswith("env_args.")]
    if (
        "imports" not in (*differing, *study.ignored)
        and len({str(run.config.get("imports") or []) for run in runs}) > 1
    ):
        places.append("imports")
    if places:
        notes.append(f"The runs of {name} on {task} are pooled across {', '.join(places)}, taken to be only a place.")
    differing = [key for key in differing if key not in places]
    if not differing:
        return {name: runs}
    notes.append(
        f"The runs of {name} on {task} differ in {', '.join(differing)}, so they stand apart. --ignore=KEY joins them."
    )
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
    return value if isinstance(value, str) else json.dumps(int_if_whole(value))


def _note_differences(task: str, runs: list[Run], study: Study) -> None:
    """Methods may be compared across budgets and task options, but the reader is told."""
    values = defaultdict(set)
    for run in runs:
        for key, value in _settings(run, study).items():
            if key.startswith("env_args.") or key in SCALES or (key == "t_max" and not study.budget):
                values[key].add(value)
        for package, _, version in (one.partition("==") for one in run.simulators):
            values[f"the version of {package}"].add(version)
    if unlike := [f"{key} ({', '.join(sorted(seen))})" for key, seen in sorted(values.items()) if len(seen) > 1]:
        scales = " Their returns are on different scales." * any("reward" in one for one in unlike)
        study.notes.append(f"The runs on {task} do not share {'; '.join(unlike)}.{scales}")
