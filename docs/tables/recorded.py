"""The committed records, looked up by method and task, and the way that the docs print their figures."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from raven_marl.analysis.published import published
from raven_marl.analysis.runs import Run, read_runs
from raven_marl.analysis.statistics import mean_interval
from raven_marl.analysis.study import Cell, arrange
from raven_marl.config.identity import flatten

FULL_BUDGET = 2_050_000
COSTS = ["updates", "core-minutes"]
# The 14 methods of the paper's main table.
COMPARED = [
    *("raven_online", "qmix", "qmix_large", "qmix_att", "qplex", "ow_qmix", "cw_qmix", "soft_qmix"),
    *("rode", "roco", "teamcomm", "tgcnet", "cacom", "expocomm_one_peer"),
]


class Records:
    def __init__(self, folder: Path) -> None:
        self.runs = read_runs([folder])
        self._arranged = cache(arrange)

    def cell(
        self, method: str, task: str, seeds: Collection[int] = (), rules: int | None = None, **settings: object
    ) -> Cell | None:
        """The runs that have these `settings`, and that version of the battles' `rules` if one is given.

        A task that the method never trained on is one it was moved to.
        """

        def is_wanted(run: Run) -> bool:
            if run.method != method or (seeds and run.seed not in seeds):
                return False
            if rules and f"battle-rules=={rules}" not in run.simulators:
                return False
            return all(flatten(run.config).get(key) == value for key, value in settings.items())

        study = self._arranged(tuple(filter(is_wanted, self.runs)))
        cells = [cell for cell in study.cells if cell.task_variant.name == task]
        if len(cells) > 1:
            raise LookupError(
                f"{method} is recorded as {[(cell.method, cell.task) for cell in cells]}. Name a setting."
            )
        return cells[0] if cells else None


Rows = Iterator[list[str]]
TABLES: dict[str, Callable[[Records], Rows]] = {}


def table(rows: Callable[[Records], Rows]) -> Callable[[Records], Rows]:
    """Registers a function that yields a head and then its rows."""
    TABLES[rows.__name__] = rows
    return rows


def method_label(cell: Cell) -> str:
    return f"`{cell.runs[0].method}`" + ", a re-design" * (cell.runs[0].config.get("fidelity") == "re-design")


def best_first(cells: Iterable[Cell | None]) -> list[Cell]:
    return sorted(filter(None, cells), key=lambda cell: -np.mean(cell.values))


def steps(count: float) -> str:
    return f"{count / 1e6:g}M" if count >= 1e6 else f"{count / 1e3:g}k"


def figure(value: float | None, metric: str = "return", spread: str = "", size: float | None = None) -> str:
    """`spread` is a template for the `size` of a deviation or an interval, which gets as many places as the value."""
    if value is None:
        return ""
    scale, places, unit = (1, 2 if abs(value) < 100 else 1, "") if metric == "return" else (100, 1, "%")
    beside = spread.format(f"{size * scale:.{places}f}") if size else ""
    return f"{value * scale:.{places}f}{unit}".replace("-", "−") + beside


def with_interval(values: Sequence[float], metric: str) -> str:
    middle, _, high = mean_interval(values)
    return figure(middle, metric, " ({})", None if high is None else high - middle)


def score(cell: Cell | None) -> str:
    return with_interval(cell.values, cell.metric) if cell else ""


def mean(cell: Cell | None) -> str:
    return figure(mean_interval(cell.values).value, cell.metric) if cell else ""


def by_seed(cell: Cell) -> str:
    return ", ".join(figure(value, cell.metric).removesuffix("%") for _, value in sorted(cell.scores.items()))


def length(cell: Cell, key: str = "final_ep_length_mean") -> str:
    """Where an episode can end early, how soon it does."""
    return f", in {cell.mean_of(key):.1f} steps" if cell.metric == "success" else ""


def whole(cell: Cell, key: str, unit: float = 1) -> str:
    return f"{cell.mean_of(key) / unit:,.0f}"


def cost(cell: Cell) -> list[str]:
    """Updates and core-minutes."""
    return [whole(cell, "updates"), whole(cell, "cpu_seconds", 60)]


def paper(method: str, task: str, with_deviation: bool = True) -> str:
    if (found := published().get((method, task.removesuffix(" (battle)")))) is None:
        return ""
    return figure(found.mean, found.metric, " ± {}", found.deviation if with_deviation else None)
