"""The figures of the RAVEN paper (Sun, Wang, Huang, Ru and Cao). They are its authors' measurements, not ours."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .study import Cell

CREDIT = "Published figures are those of the RAVEN paper (Sun, Wang, Huang, Ru and Cao)."


class Published(NamedTuple):
    """One of the paper's scores."""

    metric: str
    mean: float  # rates are fractions
    deviation: float | None


@cache
def published() -> dict[tuple[str, str], Published]:
    """By (method, task)."""
    with Path(__file__).with_name("published.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    return {
        (row["method"], row["task"]): Published(
            row["metric"], float(row["mean"]), float(row["sd"]) if row["sd"] else None
        )
        for row in rows
    }


def published_for(cell: Cell) -> Published | None:
    """The paper's figure, if the cell's method and task are the paper's in all but the budget."""
    method = cell.method_variant
    if set(method.shown) - {"t_max"} or cell.trained_on not in (None, "n2_l1"):  # the paper moves teams from n2_l1
        return None
    found = published().get((method.name, cell.task))
    return found if found and found.metric == cell.metric else None
