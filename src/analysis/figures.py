"""The figures of a report. Each function gives None when the study has nothing to show in it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from . import statistics, tables
from .drawing import panels
from .formats import printable
from .study import Cell, Study, group

MARKERS = "osD^v"
PALETTE = [colormaps["tab20"](place) for start in (0, 1) for place in range(start, 20, 2)]
FAMILIES = {"n1_c": ("rings", "agents"), "n2_l": ("broadcasts", "listeners")}
MOST_PANELS = 24


def learning_curves(study: Study) -> Figure | None:
    tasks = _panels_of([cell for cell in study.cells if cell.curves])
    if not tasks:
        return None
    figure, axes = panels(len(tasks), 3.6, 2.7, margin=(2.4, 0.3))
    for ax, (task, cells) in zip(axes, tasks.items(), strict=True):
        for cell in cells:
            steps, values = statistics.on_common_steps(cell.curves)
            colour = _look(study, cell.method)["color"]
            ax.plot(steps, values.mean(axis=0), color=colour, linewidth=1.4)
            if len(values) > 1:
                ax.fill_between(steps, *statistics.t_bounds(values), color=colour, alpha=0.15, linewidth=0)
        ax.set(title=_short(task), xlabel="environment steps", ylabel=cells[0].metric)
        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    return _with_legend(figure, study, [cell for cells in tasks.values() for cell in cells], marker="")


def end_points(study: Study) -> Figure | None:
    if not (tasks := _panels_of(study.cells)):
        return None
    figure, axes = panels(len(tasks), 5.2, 0.9 + 0.2 * max(map(len, tasks.values())), across=2)
    for ax, (task, cells) in zip(axes, tasks.items(), strict=True):
        ranked = sorted(cells, key=lambda cell: np.mean(cell.values))
        for place, cell in enumerate(ranked):
            ax.plot(cell.values, [place] * len(cell.values), linestyle="", alpha=0.75, **_look(study, cell.method))
            ax.plot(np.mean(cell.values), place, "|", color="black", markersize=11)
        _name_rows(ax, [cell.method for cell in ranked])
        ax.set(title=_short(task), xlabel=cells[0].metric)
    return figure


def team_size(study: Study) -> Figure | None:
    sized = [(match, cell) for cell in study.cells if (match := re.fullmatch(r"(n1_c|n2_l)(\d+)", cell.task))]
    families = group(sized, lambda pair: pair[0][1])
    families = {name: pairs for name, pairs in families.items() if len({cell.task for _, cell in pairs}) > 1}
    if not families:
        return None
    figure, axes = panels(len(families), 3.8, 3, margin=(2.8, 0))
    drawn = []
    for ax, (name, pairs) in zip(axes, families.items(), strict=True):
        for method, own in group(pairs, lambda pair: pair[1].method).items():
            if len(own) > 1 or len(study.methods) <= 8:  # a crowd of single points hides the lines
                _draw_means(ax, [int(match[2]) for match, _ in own], [cell for _, cell in own], _look(study, method))
                drawn.append(own[0][1])
        sizes = sorted({int(match[2]) for match, _ in pairs})
        ax.set(title=FAMILIES[name][0], xlabel=FAMILIES[name][1], ylabel="return", xticks=sizes)
    return _with_legend(figure, study, drawn)


def bits(study: Study) -> Figure | None:
    tasks = _panels_of([cell for cell in study.cells if cell.mean_of("bits_per_message") is not None])
    tasks = {
        task: cells for task, cells in tasks.items() if len({cell.mean_of("bits_per_message") for cell in cells}) > 1
    }
    if not tasks:
        return None
    figure, axes = panels(len(tasks), 3.8, 3, margin=(2.6, 0))
    for ax, (task, cells) in zip(axes, tasks.items(), strict=True):
        sizes = [cell.mean_of("bits_per_message") or 0 for cell in cells]
        for size, cell in zip(sizes, cells, strict=True):
            _draw_means(ax, [size], [cell], _look(study, cell.method))
        ax.set_xscale("symlog", linthresh=2, base=2)
        ticks = [tick for tick in (0, 1, 2, 8, 32, 128, 1024, 8192) if tick <= 2 * max(sizes)]
        ax.set(
            title=_short(task),
            xlabel="bits per message",
            ylabel=cells[0].metric,
            xticks=ticks,
            xlim=(-0.4, 1.6 * max(sizes)),
        )
        ax.xaxis.set(major_formatter=FuncFormatter(lambda tick, _: f"{tick:g}"), minor_formatter=NullFormatter())
    return _with_legend(figure, study, [cell for cells in tasks.values() for cell in cells])


def forest(study: Study, reference: str) -> Figure | None:
    tasks = dict(list(group(tables.comparisons(study, reference), lambda pair: pair[0].task).items())[:MOST_PANELS])
    if not tasks:
        return None
    figure, axes = panels(len(tasks), 5.2, 0.9 + 0.2 * max(map(len, tasks.values())), across=2)
    for ax, (task, pairs) in zip(axes, tasks.items(), strict=True):
        ranked = sorted(pairs, key=lambda pair: -pair[1].difference.value)
        for place, (cell, test) in enumerate(ranked):
            ax.errorbar(test.difference.value, place, xerr=_reach(test.difference), **_look(study, cell.method))
        ax.axvline(0, color="grey", linewidth=0.8)
        _name_rows(ax, [cell.method for cell, _ in ranked])
        ax.set(title=_short(task), xlabel=f"lead of {_short(reference)}")
    return figure


def heat_map(study: Study) -> Figure | None:
    if not (scores := tables.task_scores(study)):
        return None
    methods = [row[0] for row in tables.ranking(study).rows]
    grid = np.array([[task.get(method, (np.nan,))[0] for task in scores.values()] for method in methods])
    figure, (ax,) = panels(1, 4 + 0.55 * len(scores), 1.3 + 0.24 * len(methods))
    figure.colorbar(ax.imshow(grid, cmap="viridis", vmin=0, vmax=1, aspect="auto"), label="min–max score")
    for (row, column), score in np.ndenumerate(grid):
        if np.isfinite(score):
            ax.text(
                column, row, f"{score:.2f}", ha="center", va="center", color="black" if score > 0.6 else "white", size=8
            )
    ax.set_xticks(range(len(scores)), map(_short, scores), rotation=30, ha="right")
    ax.set_yticks(range(len(methods)), map(_short, methods))
    return figure


def _panels_of(cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    return dict(list(group(cells, lambda cell: cell.task).items())[:MOST_PANELS])


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= 48 else f"{name[:28]}…{name[-19:]}"


def _look(study: Study, method: str) -> dict[str, Any]:
    """A method looks the same in every figure."""
    place = study.methods.index(method)
    return {"color": PALETTE[place % len(PALETTE)], "marker": MARKERS[place // 10 % len(MARKERS)], "markersize": 5}


def _reach(estimate: statistics.Estimate) -> float:
    return 0.0 if estimate.high is None else max(0.0, estimate.high - estimate.value)


def _draw_means(ax: Any, positions: Sequence[float], cells: Sequence[Cell], look: dict[str, Any]) -> None:
    estimates = [statistics.mean_interval(cell.values) for cell in cells]
    ax.errorbar(positions, [one.value for one in estimates], list(map(_reach, estimates)), linewidth=1.2, **look)


def _name_rows(ax: Any, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), map(_short, names))
    ax.set_ylim(-0.7, len(names) - 0.3)
    ax.grid(axis="y", alpha=0.25)


def _with_legend(figure: Figure, study: Study, cells: Sequence[Cell], **changes: Any) -> Figure:
    methods = sorted({cell.method for cell in cells})
    handles = [Line2D([], [], **_look(study, method) | changes) for method in methods]
    figure.set_figheight(max(figure.get_figheight(), 0.4 + 0.19 * len(methods)))
    figure.legend(handles, [f" {_short(method)}" for method in methods], loc="outside right upper")
    return figure
