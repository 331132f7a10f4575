"""Comparing methods over several tasks, where not every method has run every task."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial

import numpy as np

from .statistics import Estimate, bootstrap, chance_to_beat, scores_and_ranks, share_above
from .study import Cell, Study, are_rates
from .variants import group

THRESHOLDS = np.linspace(0, 1, 101)  # of a performance profile


def complete_block(cells: Sequence[Cell]) -> list[Cell]:
    """The cells of two or more methods on tasks that all of them ran, so that skipping a hard task gains nothing.

    Of the blocks found, it is the one with most cells, and then with most methods.
    """
    ran = {task: {cell.method for cell in own} for task, own in group(cells, lambda cell: cell.task).items()}
    teams = [methods for first in ran.values() for methods in _narrowed(first, list(ran.values()))]

    def size(methods: set[str]) -> tuple[int, int]:
        return len(methods) * sum(methods <= present for present in ran.values()), len(methods)

    best = max(teams, key=size, default=set())
    return [cell for cell in cells if cell.method in best and best <= ran[cell.task]]


def _narrowed(methods: set[str], by_task: Sequence[set[str]]) -> Iterator[set[str]]:
    """`methods`, and what is left of them as one task after another is added, each time the one that keeps most."""
    while len(methods) > 1:
        yield methods
        methods = max((methods & present for present in by_task if not methods <= present), key=len, default=set())


def task_scores(cells: Sequence[Cell]) -> dict[str, dict[str, tuple[float, int]]]:
    """By task and method: the min–max score and the rank, on the tasks that several methods ran."""
    return {
        task: scores_and_ranks({cell.method: cell.estimate.value for cell in own})
        for task, own in group(cells, lambda cell: cell.task).items()
        if len(own) > 1
    }


def on_one_scale(cells: Sequence[Cell]) -> dict[Cell, dict[Hashable, float]]:
    """Each seed's score within 0 and 1. A rate stays as it is, and a return is scaled from its task's worst to best."""
    scaled = {}
    for own in group(cells, lambda cell: cell.task).values():
        values = [value for cell in own for value in cell.values]
        low, high = (0, 1) if are_rates(own) else (min(values), max(values))
        for cell in own:
            scaled[cell] = {
                seed: (value - low) / (high - low) if high > low else 1.0 for seed, value in cell.scores.items()
            }
    return scaled


def profiles(cells: Sequence[Cell]) -> dict[str, list[np.ndarray]]:
    """By method, over a complete block: the share of runs above each of the THRESHOLDS, and its interval's two ends."""
    scaled, profile = on_one_scale(cells), partial(share_above, thresholds=THRESHOLDS)
    return {
        method: bootstrap([list(scaled[cell].values()) for cell in own], profile)
        for method, own in group(cells, lambda cell: cell.method).items()
    }


def improvements(study: Study, reference: str) -> dict[str, tuple[int, Estimate]]:
    """By other method: how many tasks it shares with the reference, and the chance that the reference wins there."""
    own = {cell.task: cell for cell in study.cells if cell.method == reference}
    others = [cell for cell in study.cells if cell.task in own and cell.method != reference]
    found = {}
    for method, cells in group(others, lambda cell: cell.method).items():
        samples = [one.values for cell in cells for one in (own[cell.task], cell)]
        found[method] = len(cells), Estimate(*map(float, bootstrap(samples, chance_to_beat)))
    return found
