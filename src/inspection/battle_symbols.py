"""What a symbol means in a battle: where its sender and the enemies were, and what its receivers did next.

Shapes: M steps played, P places, Q receivers' steps.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy import ndarray

from ..analysis.drawing import panels
from ..colours import symbol_colour
from ..envs.battle.film import TEAMS
from ..envs.battle.ground import SIZE
from ..envs.battle.orders import HEADINGS, NO_OP, NORTH, STOP
from . import meanings
from .probing import Probe

DEEDS = ("stop", "north", "south", "east", "west", "target")  # all actions that name a target count as one
CELL = 4  # the side of a square of the map, over which places and moves are averaged
WHOLE_AREA = 1500  # in points, of a circle that stands for all steps
ENEMIES: dict[str, Any] = {"color": TEAMS[1], "alpha": 0.55, "linewidth": 0}
SENDER: dict[str, Any] = {"facecolor": "none", "edgecolor": TEAMS[0], "linewidth": 1.2}


class Occasions(NamedTuple):
    """The steps at which one agent sent one symbol. Only living units count."""

    sender: ndarray  # [P, 2]
    enemies: ndarray  # [P, 2]
    receivers: ndarray  # [Q, 2]: where they were one step later
    deeds: ndarray  # [Q]: what they did there, as places in DEEDS

    def enemies_place(self) -> str:
        if not len(self.enemies):
            return ""
        (x, y), spread = self.enemies.mean(axis=0), np.sqrt(self.enemies.var(axis=0).sum())
        return f"({x:.0f}, {y:.0f}) ± {spread:.0f}"

    def commonest_deeds(self) -> str:
        shares = meanings.shares(self.deeds, len(DEEDS))
        return ", ".join(f"{DEEDS[deed]} {shares[deed]:.0%}" for deed in np.argsort(-shares)[:3] if shares[deed])


def occasions(seen: Probe, heard: ndarray, sender: int, receivers: Sequence[int], symbol: int) -> Occasions:
    """`heard` [M] is False at the last step of each episode."""
    rows = np.flatnonzero(heard & (seen.symbols[:, sender] == symbol))
    n_agents = seen.symbols.shape[1]
    actions, places = seen.actions[rows + 1][:, receivers], seen.places[rows + 1][:, receivers]
    acting = actions != NO_OP
    deeds = np.minimum(actions[acting] - STOP, len(DEEDS) - 1)
    return Occasions(_living(seen.places[rows, sender]), _living(seen.places[rows, n_agents:]), places[acting], deeds)


def telling(seen: Probe, sender: int) -> float:
    """How much of the variance of the enemies' centre this agent's symbols explain, early in the episodes."""
    enemies = seen.places[:, seen.symbols.shape[1] :]
    early = (seen.time <= np.median(seen.time)) & ~np.isnan(enemies).all(axis=(1, 2))
    symbols = seen.symbols[early, sender]
    found = meanings.sayings(np.nanmean(enemies[early], axis=1), symbols, max(symbols.max(), 0) + 1)
    return float(found.explained.sum())


def draw(by_symbol: Sequence[Occasions], heights: ndarray, sender: int) -> Figure:
    """One map for each symbol. heights: [x, y]."""
    figure, axes = panels(len(by_symbol), 3, 3.4, across=4, margin=(0, 0.7))
    for symbol, (ax, found) in enumerate(zip(axes, by_symbol, strict=True)):
        walls = heights[:SIZE, :SIZE].T == 0
        ax.imshow(walls, cmap="Greys", vmax=5, origin="lower", extent=(0, SIZE, 0, SIZE))
        for places, style in ((found.enemies, ENEMIES), (found.sender, SENDER)):
            _, means, shares = _by_square(places, places)
            ax.scatter(*means.T, s=WHOLE_AREA * shares, **style)
        centres, moves = _mean_moves(found)
        ax.quiver(*centres.T, *moves.T, angles="xy", scale_units="xy", scale=1 / CELL, pivot="middle", width=0.008)
        ax.set_title(f"symbol {symbol}", color=symbol_colour(symbol), weight="bold")
        ax.set(xlabel=found.commonest_deeds() or "never sent", xticks=[], yticks=[], xlim=(0, SIZE), ylim=(0, SIZE))
    handles = [axes[0].scatter([], [], s=80, **style) for style in (ENEMIES, SENDER)]
    figure.legend(handles, ["the enemies, by share of the steps", "the sender"], loc="outside lower center", ncols=2)
    figure.suptitle(f"Where all were when agent {sender} sent each symbol. Arrows are its receivers' next moves.")
    return figure


def _mean_moves(found: Occasions) -> tuple[ndarray, ndarray]:
    """The centres [·, 2] of the squares that receivers were in, and their mean headings there."""
    headings = np.zeros((len(DEEDS), 2))
    headings[NORTH - STOP : NORTH - STOP + len(HEADINGS)] = HEADINGS
    centres, moves, shares = _by_square(found.receivers, headings[found.deeds])
    often = shares >= 0.002  # a square with a few visits would show only noise
    return centres[often], moves[often]


def _by_square(places: ndarray, values: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    """For each square that holds any of the `places`: its centre, their mean `values` [P, 2], and their share."""
    squares, square_of, counts = np.unique(places // CELL, axis=0, return_inverse=True, return_counts=True)
    sums = np.zeros((len(squares), 2))
    np.add.at(sums, square_of.ravel(), values)
    return CELL * (squares + 0.5), sums / counts[:, None], counts / max(1, counts.sum())


def _living(places: ndarray) -> ndarray:
    places = places.reshape(-1, 2)
    return places[~np.isnan(places[:, 0])]
