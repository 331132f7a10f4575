"""The main table of a paper, as LaTeX that needs only booktabs: methods as rows, and tasks as columns."""

import re
from collections.abc import Sequence

from tabulate import tabulate

from .formats import latex_table, latex_text
from .paper_names import METRIC_NAMES, PaperNames
from .study import Cell, Study, are_rates, natural_order
from .variants import group

MOST_COLUMNS = 8  # of tasks. Further ones go into a further table
COLUMN_WIDTH, PAGE_WIDTH = 13, 62  # roughly, in characters of small type


def main_table(study: Study, names: PaperNames) -> str:
    """The table's LaTeX. It is split into several where there are too many tasks for one."""
    by_task = list(study.by_task().values())
    parts = (by_task[first : first + MOST_COLUMNS] for first in range(0, len(by_task), MOST_COLUMNS))
    return "\n".join(_table(part, names) for part in parts)


def _table(columns: Sequence[Sequence[Cell]], names: PaperNames) -> str:
    cells = [cell for column in columns for cell in column]
    entries = [_entries(column) for column in columns]
    by_method = group(cells, lambda cell: cell.method)
    titles = {method: names.method(own[0]) for method, own in by_method.items()}
    head = ["Method", "Bits", *(_stacked(names.task(column[0])) for column in columns)]
    rows = [
        [latex_text(titles[method]), _bits(by_method[method]), *(column.get(method, "--") for column in entries)]
        for method in sorted(titles, key=lambda method: natural_order(titles[method]))
    ]
    tabular = tabulate(rows, head, "latex_raw", colalign=["left"] + ["right"] * (len(head) - 1), disable_numparse=True)
    width = max(map(len, titles.values())) + COLUMN_WIDTH * len(columns)
    size = r"\small" if width <= PAGE_WIDTH else r"\scriptsize\setlength{\tabcolsep}{3pt}"
    style = size + r"\renewcommand{\arraystretch}{1.25}"
    return latex_table(tabular, _caption(cells, names), style, is_wide=width > PAGE_WIDTH * 2 / 3)


def _stacked(task: str) -> str:
    """A column's head, with the simulator and each option on a line of its own."""
    lines = [latex_text(line) for line in re.split(r" (?=[(\[])|(?<=,) ", task)]
    return r"\shortstack[r]{" + r"\\".join(lines) + "}" if len(lines) > 1 else lines[0]


def _entries(column: Sequence[Cell]) -> dict[str, str]:
    """By method. Rates are in percent. Means that print as the best one does are bold too."""
    is_rate = are_rates(column)
    scale = 100 if is_rate else 1
    places = 1 if is_rate or max(abs(cell.estimate.value) for cell in column) >= 100 else 2
    means = {cell.method: round(scale * cell.estimate.value, places) + 0.0 for cell in column}  # + 0.0 turns -0 into 0
    entries = {}
    for cell in column:
        text = f"{means[cell.method]:.{places}f}"
        if len(column) > 1 and means[cell.method] == max(means.values()):
            text = rf"\mathbf{{{text}}}"
        mean, low, high = cell.estimate
        if low is not None and high is not None:
            below, above = (f"{scale * abs(end - mean):.{places}f}" for end in (low, high))
            text += rf"{{\pm}}{above}" if below == above else f"^{{+{above}}}_{{-{below}}}"
        entries[cell.method] = f"${text}$"
    return entries


def _bits(cells: Sequence[Cell]) -> str:
    sizes = [size for cell in cells if (size := cell.mean_of("bits_per_message")) is not None]
    return _span(sizes, "--") if sizes else "--"


def _span(values: Sequence[float], joint: str) -> str:
    return joint.join(dict.fromkeys(f"{round(value, 2):,g}" for value in (min(values), max(values))))


def _caption(cells: Sequence[Cell], names: PaperNames) -> str:
    by_metric = group(group(cells, lambda cell: cell.task).values(), _score_name)
    scores = [
        name if len(by_metric) == 1 else f"{name} on {', '.join(names.task(column[0]) for column in columns)}"
        for name, columns in by_metric.items()
    ]
    seeds = _span([len(cell.runs) for cell in cells], " to ")
    sentences = [
        f"The {'; the '.join(scores)}.",
        "One seed each." if seeds == "1" else f"Means over {seeds} seeds, with Student's 95% intervals.",
        "The best is in bold, and bits are per message.",
    ]
    if names.shared:
        sentences.append(f"All runs have {', '.join(f'{key}={value}' for key, value in names.shared.items())}.")
    if any(cell.runs[0].config.get("env") == "battle" for cell in cells):
        sentences.append("Tasks marked (battle) were played in raven-marl's simulator, and not in StarCraft II.")
    caveats = {names.method(cell): cell.runs[0].config.get("fidelity") for cell in cells}
    sentences += [f"{method}: {caveat}." for method, caveat in caveats.items() if caveat]
    return " ".join(sentences)


def _score_name(column: Sequence[Cell]) -> str:
    metric = column[0].metric
    return f"{METRIC_NAMES[metric]} (%)" if are_rates(column) else metric
