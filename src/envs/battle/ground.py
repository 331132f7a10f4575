"""The ground: shapes as a grid of heights, what can be walked, and the ways around what cannot."""

from functools import lru_cache
from typing import Annotated, Any, Self

import numpy as np
from numpy import ndarray
from pydantic import Field, model_validator

from ...kernels.compiler import compiled, inlined
from .units import FLYING, TOWERING, Data, Unit, length

SIZE, MARGIN = 32, 2  # the map is SIZE² cells, of which the outer MARGIN are never walkable
CELLS = SIZE * SIZE
CLIFF = 0.5  # the least difference in height that feet cannot climb
OVERLAP = 1 / 16  # how far a unit may sink into another, or into a wall
BERTH = 0.3  # how far a route keeps from walls

Point = tuple[float, float]
Ground = Any  # one record of the dtype GROUND
GROUND = np.dtype(
    [
        ("height", "f8", (SIZE, SIZE)),  # [x, y]; 0 is not walkable
        ("clear", "u1", (SIZE, SIZE)),  # no wall or cliff touches the cell
        ("route", "i2", (2, CELLS, CELLS)),  # [steps over cliffs, goal, start]: the cell to head for; −1 is the goal
    ],
    align=True,
)


class Shape(Data):
    box: tuple[float, float, float, float] | None = None
    bevel: Annotated[float, Field(ge=0)] = 0
    polygon: Annotated[tuple[Point, ...], Field(min_length=3)] | None = None
    height: Annotated[float, Field(ge=0)] = 1

    @model_validator(mode="after")
    def _has_one_outline(self) -> Self:
        if (self.box is None) == (self.polygon is None):
            raise ValueError("give either a box or a polygon")
        return self

    def covers(self, x: ndarray, y: ndarray) -> ndarray:
        if self.box:
            left, bottom, right, top = self.box
            inward_x, inward_y = np.minimum(x - left, right - x), np.minimum(y - bottom, top - y)
            return (inward_x > 0) & (inward_y > 0) & (inward_x + inward_y > self.bevel)
        assert self.polygon
        inside = np.zeros(x.shape, bool)  # a ray to the right crosses the outline an odd number of times
        for (x0, y0), (x1, y1) in zip(self.polygon, [*self.polygon[1:], self.polygon[0]], strict=True):
            if y0 != y1:
                inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
        return inside


def heights_of(shapes: tuple[Shape, ...]) -> ndarray:
    heights = np.zeros((SIZE, SIZE))
    for shape in shapes:
        heights[shape.covers(*np.indices(heights.shape) + 0.5)] = shape.height
    return np.pad(heights[MARGIN:-MARGIN, MARGIN:-MARGIN], MARGIN)


def lay_out(shapes: tuple[Shape, ...]) -> ndarray:
    """The ground's record, in an array of one, without its routes, which take a while to find."""
    ground, heights = np.zeros(1, GROUND), heights_of(shapes)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(heights, 1), (3, 3))
    ground["height"], ground["clear"] = heights, (around == heights[:, :, None, None]).all(axis=(2, 3))
    return ground


@lru_cache(maxsize=8)
def survey(shapes: tuple[Shape, ...]) -> ndarray:
    """The ground's whole record, in an array of one."""
    ground = lay_out(shapes)
    heights = ground["height"][0]
    ground["route"] = _routes(heights)
    if len(np.unique(heights)) > 2:
        ground["route"][0, 1] = _routes(np.sign(heights))
    return ground


def _routes(heights: ndarray) -> ndarray:
    """Shortest paths at any angle, as legs between cells that see each other. [goal, start]"""
    routes, cells = np.full((CELLS, CELLS), -1), np.flatnonzero(heights)
    legs = _legs(heights, cells)
    if not legs.all():
        from scipy.sparse.csgraph import floyd_warshall

        before = floyd_warshall(legs, directed=False, return_predecessors=True)[1]
        indirect = (legs == 0) & (before >= 0)
        routes[np.ix_(cells, cells)] = np.where(indirect, cells[before.clip(min=0)], -1)
    return routes


@compiled
def _legs(heights: ndarray, cells: ndarray) -> ndarray:
    """The cost of walking straight from each cell to each other, or 0 where that cannot be done."""
    legs = np.zeros((len(cells), len(cells)))
    for i, start in enumerate(cells):
        for j, end in enumerate(cells[: i + 1]):
            (x, y), (end_x, end_y) = divmod(start, SIZE), divmod(end, SIZE)
            dx, dy = end_x - x, end_y - y
            if _is_passable(heights, x + 0.5, y + 0.5, dx, dy):
                legs[i, j] = legs[j, i] = length(dx, dy) + 0.01  # so that one leg beats two in a line
    return legs


@inlined
def _is_passable(heights: ndarray, x: float, y: float, dx: float, dy: float) -> bool:
    level, n_points = heights[int(x), int(y)], 1 + int(2 * length(dx, dy))
    for _ in range(n_points):
        x, y = x + dx / n_points, y + dy / n_points
        for corner in range(4):
            there = heights[int(x + BERTH * (corner // 2 * 2 - 1)), int(y + BERTH * (corner % 2 * 2 - 1))]
            if there == 0 or abs(there - level) >= CLIFF:
                return False
        level = heights[int(x), int(y)]
    return True


@inlined
def height_at(ground: Ground, x: float, y: float) -> float:
    return ground.height[int(x), int(y)] if 0 <= x < SIZE and 0 <= y < SIZE else 0.0


@inlined
def waypoint(unit: Unit, ground: Ground) -> Point:
    """Where to head for on the way to the unit's goal."""
    if height_at(ground, unit.goal_x, unit.goal_y) > 0:
        goal, start = int(unit.goal_x) * SIZE + int(unit.goal_y), int(unit.x) * SIZE + int(unit.y)
        cell = ground.route[1 if unit.traits & TOWERING else 0, goal, start]
        if cell >= 0:
            return cell // SIZE + 0.5, cell % SIZE + 0.5
    return unit.goal_x, unit.goal_y


@inlined
def keep_on_ground(unit: Unit, ground: Ground) -> None:
    """Slide the unit out of the walls and cliffs around the cell in which it began this loop."""
    if unit.traits & FLYING:
        unit.x, unit.y = min(max(unit.x, MARGIN), SIZE - MARGIN), min(max(unit.y, MARGIN), SIZE - MARGIN)
        return
    home_x, home_y = int(unit.last_x), int(unit.last_y)
    if ground.clear[home_x, home_y]:
        return
    level, clearance = ground.height[home_x, home_y], unit.inner_radius - OVERLAP
    for across, up in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)):
        left, bottom = home_x + across, home_y + up
        if _bars(unit, ground.height[left, bottom], level):
            dx, dy = unit.x - min(max(unit.x, left), left + 1), unit.y - min(max(unit.y, bottom), bottom + 1)
            away = length(dx, dy)
            if away == 0:  # shoved right in
                unit.x, unit.y = unit.last_x, unit.last_y
            elif away < clearance:
                unit.x, unit.y = unit.x + dx * (clearance / away - 1), unit.y + dy * (clearance / away - 1)
    if _bars(unit, height_at(ground, unit.x, unit.y), level):
        unit.x, unit.y = unit.last_x, unit.last_y


@inlined
def _bars(unit: Unit, height: float, level: float) -> bool:
    return height == 0 or (abs(height - level) >= CLIFF and not unit.traits & TOWERING)
