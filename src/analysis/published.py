"""The figures of the RAVEN paper (Sun, Wang, Huang, Ru and Cao). They are its authors' measurements, not ours."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

CREDIT = "Published figures are those of the RAVEN paper (Sun, Wang, Huang, Ru and Cao)."


class Published(NamedTuple):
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
