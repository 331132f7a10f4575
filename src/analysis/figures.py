"""The figures of a report."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, NullLocator

from . import across_tasks, statistics, tables
from .drawing import panels
from .formats import printable
from .paper_names import METRIC_NAMES, PaperNames
from .series import TEAM_SIZE, Panel, panels_by_key
from .study import Cell, Study, are_rates, natural_order
from .variants import group

Look = dict[str, Any]  # the keywords of a line

MARKERS = "osD^v"
PALETTE = [colormaps["tab20"](place) for start in (0, 1) for place in range(start, 20, 2)]
MOST_PANELS = 24


class Figures:
    """Each public method draws one figure, or gives None when the study has nothing to show in it."""

    def __init__(self, study: Study, reference: str, names: PaperNames) -> None:
        self.study, self.reference, self.names = study, reference, names
        self._titles = {cell.method: _short(names.method(cell)) for cell in study.cells}
        self._looks: dict[str, Look] = {  # a method looks the same in every figure
            method: {"color": PALETTE[place % len(PALETTE)], "marker": MARKERS[(place + place // 20) % len(MARKERS)]}
            for place, method in enumerate(study.methods)
        }

    def captioned(self) -> Iterator[tuple[str, str, Figure | None]]:
        """Each figure, after its file's name and its caption."""
        intervals = "with 95% intervals over seeds"
        yield "learning_curves", f"Tests during training, {intervals}.", self.learning_curves()
        yield "end_points", "Every seed's score. The bar is the mean.", self.end_points()
        for key, own in panels_by_key(self.study, self.names).items():
            name = key if key == TEAM_SIZE else "against_" + re.sub(r"[^\w.]", "_", key, flags=re.ASCII)[:80]
            subject = "the size of the team" if key == TEAM_SIZE else key
            yield name, f"Score against {subject}, {intervals}.", self.against_number(own[:MOST_PANELS])
        yield "bits", f"Score against the size of a message, {intervals}.", self.bits()
        yield "forest", f"How far the reference leads each other method, {intervals}.", self.forest()
        yield "heat_map", "Each task's scores, scaled from its worst method to its best.", self.heat_map()
        bootstrap = "with 95% stratified bootstrap intervals"
        yield "profiles", f"Performance profiles over the ranking's tasks, {bootstrap}.", self.profiles()
        yield "improvement", f"The chance that the reference beats each other method, {bootstrap}.", self.improvement()

    def learning_curves(self) -> Figure | None:
        if not (tasks := _by_task([cell for cell in self.study.cells if cell.curves])):
            return None
        figure, axes = panels(len(tasks), 3.6, 2.7, margin=(2.4, 0.3))
        for ax, cells in zip(axes, tasks, strict=True):
            for cell in cells:
                steps, values = statistics.on_common_steps(cell.curves)
                curves = [values.mean(axis=0)]
                if len(values) > 1:
                    curves += list(statistics.t_bounds(values, statistics.limits_of(cell.metric, values)))
                _draw_band(ax, steps, curves, self._looks[cell.method])
            ax.set(title=self._task(cells[0]), xlabel="environment steps", ylabel=METRIC_NAMES[cells[0].metric])
            ax.xaxis.set_major_formatter(EngFormatter(sep=""))
        return _with_legend(figure, self._legend([cell for cells in tasks for cell in cells]))

    def end_points(self) -> Figure | None:
        if not (tasks := _by_task(self.study.cells)):
            return None
        figure, axes = panels(len(tasks), 5.2, 0.9 + 0.2 * max(map(len, tasks)), across=2)
        for ax, cells in zip(axes, tasks, strict=True):
            ranked = sorted(cells, key=lambda cell: cell.estimate.value)
            for place, cell in enumerate(ranked):
                ax.plot(cell.values, [place] * len(cell.values), linestyle="", alpha=0.75, **self._looks[cell.method])
                ax.plot(cell.estimate.value, place, "|", color="black", markersize=11)
            self._name_rows(ax, [cell.method for cell in ranked])
            ax.set(title=self._task(cells[0]), xlabel=METRIC_NAMES[cells[0].metric])
        return figure

    def against_number(self, series: Sequence[Panel]) -> Figure:
        """A line for each method that was varied, and a dashed level for each silent one."""
        figure, axes = panels(len(series), 3.8, 3, margin=(2.6, 0))
        legend: dict[str, Look] = {}
        for ax, panel in zip(axes, series, strict=True):
            points = [point for line in panel.lines.values() for point in line]
            for name, line in panel.lines.items():
                cells = [point.cell for point in line]
                _draw_means(ax, [point.number for point in line], cells, legend.setdefault(name, self._look_of(cells)))
            for name, cell in panel.levels.items():
                look = legend.setdefault(name, self._looks[cell.method] | {"marker": "", "linestyle": "--"})
                mean, low, high = cell.estimate
                ax.axhline(mean, linewidth=1.2, **look)
                if low is not None:
                    ax.axhspan(low, high, color=look["color"], alpha=0.12, linewidth=0)
            _mark_numbers(ax, sorted({point.number for point in points}))
            ax.set(title=_short(panel.title), xlabel=_short(panel.axis), ylabel=METRIC_NAMES[points[0].cell.metric])
        return _with_legend(figure, legend)

    def bits(self) -> Figure | None:
        sizes = {cell: size for cell in self.study.cells if (size := cell.mean_of("bits_per_message")) is not None}
        if not (tasks := [cells for cells in _by_task(list(sizes)) if len({sizes[cell] for cell in cells}) > 1]):
            return None
        figure, axes = panels(len(tasks), 3.8, 3, margin=(2.6, 0))
        legend: dict[str, Look] = {}
        for ax, cells in zip(axes, tasks, strict=True):
            by_size = sorted(cells, key=sizes.__getitem__)
            for name, line in group(by_size, lambda cell: self.names.method(cell, without="n_symbols")).items():
                _draw_means(ax, [sizes[cell] for cell in line], line, legend.setdefault(name, self._look_of(line)))
            _mark_bits(ax, most=sizes[by_size[-1]])
            ax.set(title=self._task(cells[0]), xlabel="bits per message", ylabel=METRIC_NAMES[cells[0].metric])
        return _with_legend(figure, legend)

    def forest(self) -> Figure | None:
        leads = {cell: test.difference for cell, test in tables.comparisons(self.study, self.reference)}
        if not (tasks := _by_task(list(leads))):
            return None
        figure, axes = panels(len(tasks), 5.2, 0.9 + 0.2 * max(map(len, tasks)), across=2)
        for ax, cells in zip(axes, tasks, strict=True):
            self._draw_rows(ax, {cell.method: leads[cell] for cell in cells}, even=0)
            ax.set(title=self._task(cells[0]), xlabel=f"lead of {self._titles[self.reference]}")
        return figure

    def heat_map(self) -> Figure | None:
        if not (scores := across_tasks.task_scores(self.study.cells)):
            return None
        ranked = [row[0] for row in tables.ranking(self.study).rows]
        methods = ranked + sorted(set().union(*scores.values()) - set(ranked))
        grid = np.array([[task.get(method, (np.nan,))[0] for task in scores.values()] for method in methods])
        figure, (ax,) = panels(1, 4 + 0.55 * len(scores), 1.3 + 0.24 * len(methods))
        figure.colorbar(ax.imshow(grid, cmap="viridis", vmin=0, vmax=1, aspect="auto"), label="min–max score")
        for (row, column), score in np.ndenumerate(grid):
            if np.isfinite(score):
                colour = "black" if score > 0.6 else "white"
                ax.text(column, row, f"{score:.2f}", ha="center", va="center", color=colour, size=8)
        by_task = self.study.by_task()
        ax.set_xticks(range(len(scores)), [self._task(by_task[task][0]) for task in scores], rotation=30, ha="right")
        ax.set_yticks(range(len(methods)), [self._titles[method] for method in methods])
        return figure

    def profiles(self) -> Figure | None:
        if not (block := across_tasks.complete_block(self.study.cells)):
            return None
        figure, (ax,) = panels(1, 4.2, 3.2, margin=(2.4, 0))
        for method, profile in across_tasks.profiles(block).items():
            _draw_band(ax, across_tasks.THRESHOLDS, profile, self._looks[method])
        score = METRIC_NAMES[block[0].metric] if are_rates(block) else "normalised score"
        ax.set(xlabel=f"{score} τ", ylabel="share of runs that score above τ", xlim=(0, 1), ylim=(-0.02, 1.02))
        return _with_legend(figure, self._legend(block))

    def improvement(self) -> Figure | None:
        if not (found := across_tasks.improvements(self.study, self.reference)):
            return None
        figure, (ax,) = panels(1, 5.6, 1 + 0.22 * len(found))
        self._draw_rows(ax, {method: chance for method, (_, chance) in found.items()}, even=0.5)
        ax.set(xlabel=f"probability that {self._titles[self.reference]} is better", xlim=(-0.03, 1.03))
        return figure

    def _task(self, cell: Cell) -> str:
        return _short(self.names.task(cell))

    def _look_of(self, line: Sequence[Cell]) -> Look:
        """That of the line's plainest method. Frozen teams get a dotted line."""
        plainest = min(line, key=lambda cell: len(cell.method_variant.shown))
        return self._looks[plainest.method] | {"linestyle": ":" if any(cell.condition for cell in line) else "-"}

    def _legend(self, cells: Sequence[Cell]) -> dict[str, Look]:
        ordered = sorted(cells, key=lambda cell: natural_order(self.names.method(cell)))
        return {self.names.method(cell): self._looks[cell.method] | {"marker": ""} for cell in ordered}

    def _draw_rows(self, ax: Any, estimates: Mapping[str, statistics.Estimate], even: float) -> None:
        """A row for each method, and a line at the value at which it is `even` with the reference."""
        ranked = sorted(estimates, key=lambda method: -estimates[method].value)
        for place, method in enumerate(ranked):
            ax.errorbar(estimates[method].value, place, xerr=_reaches([estimates[method]]), **self._looks[method])
        ax.axvline(even, color="grey", linewidth=0.8)
        self._name_rows(ax, ranked)

    def _name_rows(self, ax: Any, methods: Sequence[str]) -> None:
        ax.set_yticks(range(len(methods)), [self._titles[method] for method in methods])
        ax.set_ylim(-0.7, len(methods) - 0.3)
        ax.grid(axis="y", alpha=0.25)


def _by_task(cells: Sequence[Cell]) -> list[list[Cell]]:
    return list(group(cells, lambda cell: cell.task).values())[:MOST_PANELS]


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= 48 else f"{name[:22]}…{name[-25:]}"


def _reaches(estimates: Sequence[statistics.Estimate]) -> np.ndarray:
    """How far each interval reaches below and above its value, [2, estimates]. One seed gives NaN, and so no bar."""
    value, low, high = np.array(estimates, float).T
    return np.array([value - low, high - value]).clip(min=0)


def _draw_means(ax: Any, positions: Sequence[float], cells: Sequence[Cell], look: Look) -> None:
    estimates = [cell.estimate for cell in cells]
    ax.errorbar(positions, [one.value for one in estimates], _reaches(estimates), linewidth=1.2, capsize=2, **look)


def _draw_band(ax: Any, positions: np.ndarray, curves: Sequence[np.ndarray], look: Look) -> None:
    """`curves` are a line and, if it has an interval, the two ends of that."""
    line, *bounds = curves
    ax.plot(positions, line, color=look["color"], linewidth=1.4)
    if bounds:
        ax.fill_between(positions, *bounds, color=look["color"], alpha=0.15, linewidth=0)


def _mark_numbers(ax: Any, numbers: Sequence[float]) -> None:
    """Numbers that grow by factors get a logarithmic axis."""
    if numbers[0] > 0 and numbers[-1] >= 8 * numbers[0]:
        ax.set_xscale("log")
    if len(numbers) <= 9:
        _mark_ticks(ax, numbers)


def _mark_bits(ax: Any, most: float) -> None:
    """A logarithmic axis that starts at 0, for silent methods, and whose last tick is no less than `most`."""
    ticks, factor = ([0, 1, 2], 2) if most <= 32 else ([0, 2], 4)
    while ticks[-1] < most:
        ticks.append(factor * ticks[-1])
    ax.set_xscale("symlog", linthresh=2, base=2)
    _mark_ticks(ax, ticks)
    ax.set_xlim(-0.4, 1.3 * ticks[-1])


def _mark_ticks(ax: Any, ticks: Sequence[float]) -> None:
    ax.set_xticks(ticks)
    ax.xaxis.set(major_formatter=FuncFormatter(lambda tick, _: f"{tick:g}"), minor_locator=NullLocator())


def _with_legend(figure: Figure, looks: Mapping[str, Look]) -> Figure:
    figure.set_figheight(max(figure.get_figheight(), 0.4 + 0.19 * len(looks)))
    handles = [Line2D([], [], **look) for look in looks.values()]
    names = [f" {_short(name)}" for name in looks]  # with no space before it, a name that starts with _ is left out
    figure.legend(handles, names, loc="outside right upper")
    return figure
