"""Sorting runs into cells of one method on one task, without ever pooling unlike runs in silence."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..config.identity import flatten
from ..errors import ConfigError, suggestion
from .runs import TASK_KEYS, Curve, Run, number
from .statistics import UNLIMITED, Comparison, Estimate, compare, limits_of, mean_interval, place_at
from .variants import TRAINING_OPTIONS, Variant, group, is_within, method_variants, task_variants

METRICS = ("battle_won", "success", "return")  # the one that most of a task's runs have is its score


@dataclass(eq=False)
class Cell:
    """The seeds of one method on one task."""

    task_variant: Variant
    method_variant: Variant
    metric: str
    trained_on: str | None = None  # the task, where it is another than the one played
    condition: str | None = None  # of an evaluation under another channel
    changes: dict[str, Any] = field(default_factory=dict)  # the settings that such an evaluation changed
    runs: list[Run] = field(default_factory=list)
    scores: dict[Hashable, float] = field(default_factory=dict)  # by seed
    steps: list[int] = field(default_factory=list)  # at which they were measured

    @property
    def task(self) -> str:
        return self.task_variant.label

    @property
    def method(self) -> str:
        label = self.method_variant.label
        return f"{label} (trained on {self.trained_on})" if self.trained_on else label

    @property
    def values(self) -> list[float]:
        return list(self.scores.values())

    @property
    def estimate(self) -> Estimate:
        return mean_interval(self.values, limits_of(self.metric, self.values))

    def lead_over(self, other: "Cell") -> Comparison:
        low, high = limits_of(self.metric, self.values + other.values)
        return compare(self.scores, other.scores, most=high - low)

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
    """All the runs of a report, sorted into cells."""

    cells: list[Cell] = field(default_factory=list)
    under_conditions: list[Cell] = field(default_factory=list)  # evaluations that changed the channel
    unfinished: list[Run] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    budget: int | None = None

    def by_task(self) -> dict[str, list[Cell]]:
        return group(self.cells, lambda cell: cell.task)

    @property
    def methods(self) -> list[str]:
        return sorted({cell.method for cell in self.cells}, key=natural_order)


def are_rates(cells: Sequence[Cell]) -> bool:
    return all(limits_of(cell.metric, cell.values) != UNLIMITED for cell in cells)


def arrange(
    runs: Sequence[Run], metric: str | None = None, budget: int | None = None, ignored: Collection[str] = ()
) -> Study:
    """Score each run at its end, or at `budget` steps. Then unfinished runs count too, if they got that far.

    The `ignored` keys and packages set no runs apart.
    """
    _check_ignored(ignored, runs)
    study = Study(budget=budget)
    trained = [run.at_its_fullest() for run in runs if _is_usable(run, study)]
    evaluated = {run: [] if budget else list(map(run.as_evaluated, run.evaluations)) for run in trained}
    played = [*trained, *(one for own in evaluated.values() for one in own)]
    tasks = task_variants(played, ignored, study.notes)
    on_task = group(played, lambda run: tasks[run].label)
    metrics = {task: metric or _commonest_metric(own) for task, own in on_task.items()}
    methods = method_variants(trained, tasks, ignored, study.notes)
    for (task, _), seeds in group(trained, lambda run: (tasks[run].label, methods[run].label)).items():
        cell = Cell(tasks[seeds[0]], methods[seeds[0]], metrics[task])
        _add_trained(cell, seeds, study)
        _add_evaluated(cell, evaluated, tasks, metrics, study)
    for cells in (study.cells, study.under_conditions):
        cells.sort(key=lambda cell: [natural_order(label) for label in (cell.task, cell.method, cell.condition or "")])
    _note_differences(study)
    return study


def _check_ignored(ignored: Collection[str], runs: Sequence[Run]) -> None:
    keys = {key for run in runs for key in flatten(run.config)}
    keys |= {one.partition("==")[0] for run in runs for one in run.simulators}
    for name in ignored:
        if not any(is_within(key, [name, f"env_args.{name}"]) for key in keys):
            raise ConfigError(f"--ignore={name}: no run has that key. {suggestion(name, keys)}")


def _is_usable(run: Run, study: Study) -> bool:
    """Otherwise the study says why not."""
    budget = study.budget
    if run.problems:
        study.notes.append(f"{run.path}: {'; '.join(run.problems)}.")
    if run.method is None or run.task is None:
        study.notes.append(f"{run.path} is left out: its method and task are unknown.")
    elif run.config.get("checkpoint_path") and (run.config.get("evaluate") or run.config.get("save_replay")):
        study.notes.append(f"{run.path} is left out: it only tests a saved model.")
    elif not run.finished and not (budget and run.last_step >= budget):
        study.unfinished.append(run)
    elif budget and run.last_step < 0.95 * budget:
        study.notes.append(f"{run.path} is left out: it ended at step {run.last_step:,}, short of the budget.")
    else:
        return True
    return False


def _commonest_metric(runs: Sequence[Run]) -> str:
    return max(METRICS, key=lambda metric: sum(_score(run, metric, None) is not None for run in runs))


def _score(run: Run, metric: str, budget: int | None) -> tuple[int, float] | None:
    """The step that the score is from, and the score."""
    curve = run.curves.get(f"test_{metric}_mean")
    curve = curve if budget else run.curves.get(f"final_{metric}_mean", curve)
    if curve is None or (place := place_at(curve, budget) if budget else -1) is None:
        return None
    return int(curve.steps[place]), float(curve.values[place])


def _enter(cell: Cell, run: Run, budget: int | None) -> str | None:
    """Add the run's score to the cell, or say why it cannot be added."""
    seed = run.path if run.seed is None else run.seed
    if (score := _score(run, cell.metric, budget)) is None:
        tests = run.curves.get(f"test_{cell.metric}_mean")
        return f"its first test is at step {tests.steps[0]:,.0f}" if tests else f"it has no test of {cell.metric}"
    if seed in cell.scores:
        return f"it repeats seed {seed} of {cell.method} on {cell.task}"
    cell.runs.append(run)
    cell.steps.append(score[0])
    cell.scores[seed] = score[1]
    return None


def _add_trained(cell: Cell, runs: Sequence[Run], study: Study) -> None:
    for run in sorted(runs, key=lambda run: -run.final_episodes):  # of a repeated seed, the fuller evaluation counts
        if reason := _enter(cell, run, study.budget):
            study.notes.append(f"{run.path} is left out: {reason}.")
    for run, step in zip(cell.runs, cell.steps, strict=True):
        is_final = not study.budget and f"final_{cell.metric}_mean" in run.curves
        meant = study.budget or number(run.config.get("t_max"))
        if meant and not is_final and abs(step / meant - 1) > 0.05:
            study.notes.append(f"{run.path}: its score is from step {step:,}, and its budget is {meant:,.0f}.")
    if cell.runs:
        study.cells.append(cell)


def _add_evaluated(
    trained: Cell, evaluated: dict[Run, list[Run]], tasks: dict[Run, Variant], metrics: dict[str, str], study: Study
) -> None:
    """An evaluation that changed only the task is a result on that task. Of several alike, the fullest counts."""
    cells: dict[tuple[str, str | None], Cell] = {}
    pairs = [pair for run in trained.runs for pair in zip(run.evaluations, evaluated[run], strict=False)]
    for evaluation, played in sorted(pairs, key=lambda pair: -pair[1].final_episodes):
        task = tasks[played]
        trained_on = None if task.label == trained.task else trained.task
        only_moved = trained_on and all(is_within(key, TASK_KEYS) for key in evaluation["changes"])
        condition = None if only_moved else evaluation["condition"]
        new = Cell(task, trained.method_variant, metrics[task.label], trained_on, condition, evaluation["changes"])
        _enter(cells.setdefault((task.label, condition), new), played, None)
    study.cells += [cell for cell in cells.values() if cell.runs and not cell.condition]
    study.under_conditions += [cell for cell in cells.values() if cell.runs and cell.condition]


def natural_order(label: str) -> list[str]:
    """A key that sorts n1_c2 before n1_c12."""
    return [part.zfill(12) if part.isdecimal() else part for part in re.split(r"(?<![.\d])(\d+)", label.rstrip("]"))]


def _note_differences(study: Study) -> None:
    """Methods may be compared across budgets, channels and what they train on, but the reader is told."""
    keys = ["edges", "silence_dead", *(f"env_args.{key}" for key in TRAINING_OPTIONS)]
    if not study.budget:
        keys.insert(0, "t_max")
    for task, cells in study.by_task().items():
        settings = [cell.method_variant.settings for cell in cells]
        values = {key: sorted({own[key] for own in settings if key in own}) for key in keys}
        if unlike := [f"{key} ({', '.join(seen)})" for key, seen in values.items() if len(seen) > 1]:
            study.notes.append(f"The runs on {task} do not share {'; '.join(unlike)}.")
