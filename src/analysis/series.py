"""Finding the numbers that a study varies, and sorting its cells into lines of score against each."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .controls import control_of
from .paper_names import PaperNames
from .study import Cell, Study
from .variants import group

TEAM_SIZE = "team_size"
# Maps that differ only in the size of the team: a pattern for their names, their title, and what the number counts.
FAMILIES = [
    (r"n1_c(\d+)", "rings", "agents"),
    (r"n2_l(\d+)", "broadcasts", "listeners"),
    (r"n3_h(\d+)", "chains", "hops"),
    (r"(\d+)m", "marines", "agents"),
    *((rf"{race}_(\d+)_vs_\1", race, "agents") for race in ("protoss", "terran", "zerg")),
]
MOST_LONERS = 6  # more methods with one value would hide the lines


class Point(NamedTuple):
    """One cell's place on a line of score against a varied number."""

    title: str  # of its panel
    axis: str
    line: str
    number: float
    cell: Cell


class Panel(NamedTuple):
    """The lines of one task against one varied number."""

    title: str
    axis: str
    lines: dict[str, list[Point]]  # by name, in numeric order
    levels: dict[str, Cell]  # silent methods that were not varied


def panels_by_key(study: Study, names: PaperNames) -> dict[str, list[Panel]]:
    """For each number that some method was scored at several values of, other settings being equal."""
    found = {TEAM_SIZE: _panels(list(_team_sizes(study, names)))}
    for key in sorted({key for cell in study.cells for key in cell.task_variant.shown}):
        found[key] = _panels(list(_task_points(study, key, names)))
    method_keys = {key for cell in study.cells for key in cell.method_variant.shown} - {"t_max"}
    for key in sorted(method_keys | {key for cell in study.under_conditions for key in cell.changes}):
        lined = _panels(list(_method_points(study, key, names)), with_single_points=False)
        found[key] = found.get(key, []) + [_with_levels(panel, study, names) for panel in lined]
    return {key: panels for key, panels in found.items() if panels}


def _panels(points: Sequence[Point], with_single_points: bool = True) -> list[Panel]:
    panels = []
    for (title, axis), own in group(points, lambda point: (point.title, point.axis)).items():
        by_line = group(sorted(own, key=lambda point: point.number), lambda point: point.line)
        if lines := {name: line for name, line in by_line.items() if line[0].number != line[-1].number}:
            has_room = with_single_points and len(by_line) - len(lines) <= MOST_LONERS
            panels.append(Panel(title, axis, by_line if has_room else lines, {}))
    return panels


def _with_levels(panel: Panel, study: Study, names: PaperNames) -> Panel:
    """The lines' silent controls, and the task's other silent methods too if they are few."""
    drawn = [point.cell for line in panel.lines.values() for point in line]
    silent = [cell for cell in study.cells if cell.task == drawn[0].task and cell.mean_of("bits_per_message") == 0]
    controls = [control for cell in drawn if (control := control_of(cell, study))]
    others = [cell for cell in (controls + silent if len(silent) <= MOST_LONERS else controls) if cell not in drawn]
    return panel._replace(levels={names.method(cell): cell for cell in others})


def _team_sizes(study: Study, names: PaperNames) -> Iterator[Point]:
    for cell in study.cells:
        task = cell.task_variant
        map_name, space, simulator = task.name.partition(" ")
        for pattern, family, counted in FAMILIES:
            if match := re.fullmatch(pattern, map_name):
                title = task._replace(name=f"{family}{space}{simulator}").label
                yield Point(title, counted, names.method(cell), int(match[1]), cell)


def _task_points(study: Study, key: str, names: PaperNames) -> Iterator[Point]:
    for cell in study.cells:
        if (number := _number(cell.task_variant.settings.get(key))) is not None:
            yield Point(names.task(cell, without=key), key, names.method(cell), number, cell)


def _method_points(study: Study, key: str, names: PaperNames) -> Iterator[Point]:
    """Teams that were trained at each value, and frozen ones that were evaluated at other values than their own."""
    evaluated = [cell for cell in study.under_conditions if list(cell.changes) == [key]]
    for cell in study.cells:
        number = _number(cell.method_variant.settings.get(key))
        if number is not None:
            yield Point(names.task(cell), key, names.method(cell, without=key), number, cell)
        if frozen := [other for other in evaluated if (other.task, other.method) == (cell.task, cell.method)]:
            for other in (cell, *frozen):
                if (value := _number(other.changes.get(key, number))) is not None:
                    yield Point(names.task(cell), key, f"{names.method(cell)}, frozen", value, other)


def _number(value: object) -> float | None:
    is_number = re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", str(value))
    return float(str(value)) if is_number else None
