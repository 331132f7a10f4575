"""The roads of Traffic Junction. Cells and headings are (row, column), and traffic keeps to the right."""

from typing import NamedTuple

Cell = tuple[int, int]
DOWN, UP, RIGHT, LEFT = (1, 0), (-1, 0), (0, 1), (0, -1)


class Roads(NamedTuple):
    side: int
    lanes: dict[Cell, tuple[int, ...]]  # by heading: the columns or rows that lead that way
    turns: int  # a car may turn at this many junctions, its first ones

    def routes(self) -> list[list[Cell]]:
        """By entry, with equally many for each."""
        entries = [(self._entry(way, lane), way) for way, lanes in self.lanes.items() for lane in lanes]
        return [route for cell, heading in entries for route in self._drive([cell], heading, self.turns)]

    def _entry(self, heading: Cell, lane: int) -> Cell:
        edge = 0 if sum(heading) > 0 else self.side - 1
        return (edge, lane) if heading[0] else (lane, edge)

    def _leads(self, cell: Cell, heading: Cell) -> bool:
        return cell[1 if heading[0] else 0] in self.lanes.get(heading, ())

    def _drive(self, route: list[Cell], heading: Cell, turns: int) -> list[list[Cell]]:
        """Every way on from the route's end. A junction's lane to the right is met before that to the left."""
        ahead = _on(route[-1], heading)
        if not 0 <= min(ahead) <= max(ahead) < self.side:
            return [route]
        right, left = (heading[1], -heading[0]), (-heading[1], heading[0])
        if not (turns and self._leads(ahead, right)):
            return self._drive([*route, ahead], heading, turns)
        beyond = _on(ahead, heading)
        choices = ([ahead, beyond], heading), ([ahead], right), ([ahead, beyond, _on(beyond, left)], left)
        return [whole for cells, way in choices for whole in self._drive(route + cells, way, turns - 1)]


def _on(cell: Cell, heading: Cell) -> Cell:
    return cell[0] + heading[0], cell[1] + heading[1]


def two_way(side: int, *firsts: int) -> Roads:
    """Roads of two lanes, along the rows and the columns `firsts` and those after them."""
    seconds = tuple(first + 1 for first in firsts)
    return Roads(side, {DOWN: firsts, RIGHT: seconds, UP: seconds, LEFT: firsts}, turns=len(firsts))
