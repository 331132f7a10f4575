"""The still pictures of `raven inspect`. Shapes: K symbols, A actions, n types, C conditions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy import ndarray

from ..analysis.drawing import panels
from ..colours import symbol_colour
from ..offline.table import Table
from ..runners.traffic import entropy
from .meanings import Context, Sayings

ARROWS = {"stay": "•", "left": "←", "right": "→", "down": "↓", "up": "↑"}


def usage(by_sender: Mapping[int, ndarray]) -> Figure:
    """How often each sender uses each symbol."""
    figure, (ax,) = panels(1, 6.5, 1.2 + 0.32 * len(by_sender))
    table = np.stack(list(by_sender.values()))
    for symbol, (widths, ends) in enumerate(zip(table.T, table.cumsum(axis=1).T, strict=True)):
        bars = ax.barh(range(len(table)), widths, left=ends - widths, color=symbol_colour(symbol), edgecolor="white")
        ax.bar_label(
            bars,
            [str(symbol) * bool(width > 0.03) for width in widths],
            label_type="center",
            color="white",
            weight="bold",
        )
    ax.set_yticks(range(len(table)), [f"agent {sender}: {entropy(own):.2f} bits" for sender, own in by_sender.items()])
    ax.set(title="How often each symbol is sent", xlabel="share of steps", xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
    return figure


def sayings(found: Sayings, names: Sequence[str], sender: int) -> Figure:
    """What the sender's symbols say about its observation."""
    n_rows = max(len(found.features), 6)  # or the upright labels would be cut off
    figure, (ax,) = panels(1, 4.6 + 0.45 * len(found.shifts), 1.2 + 0.28 * n_rows)
    picture = ax.imshow(found.shifts.T, cmap="RdBu_r", vmin=-2, vmax=2, aspect="auto")
    _write_in(ax, found.shifts.T, lambda shift: f"{shift:+.1f}" if abs(shift) >= 0.25 else "", dark_above=1.2)
    labels = [f"{names[place]} ({share:.0%})" for place, share in zip(found.features, found.explained, strict=True)]
    ax.set_yticks(range(len(labels)), labels)
    ax.set(xticks=range(len(found.shifts)), xlabel="symbol", ylabel="feature (share of its variance told)")
    figure.colorbar(picture, label="mean, in standard deviations")
    figure.suptitle(f"What agent {sender} sees when it sends each symbol")
    return figure


def reactions(
    found: Sequence[Context], features: Sequence[str], actions: Sequence[str], edge: tuple[int, int]
) -> Figure:
    """What the receiver does on each symbol, in each of its contexts."""
    n_symbols = len(found[0].reactions)
    figure, axes = panels(len(found), 1.3 + 0.36 * len(actions), 1.4 + 0.28 * n_symbols, margin=(1, 0.3))
    for ax, context in zip(axes, found, strict=True):
        picture = ax.imshow(context.reactions, cmap="Blues", vmin=0, vmax=1, aspect="auto")
        _write_in(ax, context.reactions, lambda share: f"{share:.0%}" if share >= 0.1 else "", dark_above=0.55)
        traits = ",\n".join(f"{features[place]} {'high' if mean > 0 else 'low'}" for place, mean in context.traits)
        ax.set_title(f"{traits} ({context.share:.0%})", size=9)
        ax.set_xticks(range(len(actions)), actions, rotation=90 * (len(actions) > 6))
        ax.set(yticks=range(n_symbols), ylabel="symbol received")
    figure.colorbar(picture, ax=axes, label="share of the context's steps", shrink=0.8)
    figure.suptitle(f"What agent {edge[1]} does on each symbol from agent {edge[0]}, by context")
    return figure


def codebook(table: Table, symbols: ndarray, actions: Sequence[str], edge: tuple[int, int]) -> Figure:
    """Each cell's best action, in its type's symbol's colour, the stronger the larger its lead."""
    order = np.argsort(symbols, kind="stable")
    values, filled = np.where(table.mass > 0, table.means, -np.inf)[order], table.mass.sum(axis=2)[order] > 0
    leads = np.where(filled, values.max(axis=2), 0).clip(min=0)
    colours = np.array([symbol_colour(symbol) for symbol in symbols[order]])
    strengths = filled * (0.12 + 0.6 * leads / max(leads.max(), 1e-12))
    figure, (ax,) = panels(1, 3 + min(0.4 * leads.shape[1], 12), 1.6 + 0.3 * len(order))
    ax.imshow(1 - strengths[..., None] * (1 - colours[:, None]), aspect="auto")
    for row, column in np.argwhere(filled):
        best = int(values[row, column].argmax())
        ax.text(column, row, ARROWS.get(actions[best], str(best)), ha="center", va="center", size=11)
    for border in np.flatnonzero(np.diff(symbols[order])):
        ax.axhline(border + 0.5, color="black", linewidth=1)
    ax.set_yticks(range(len(order)), map(str, order))
    ax.set(
        xlabel=f"agent {edge[1]}'s condition",
        ylabel=f"agent {edge[0]}'s type",
        xticks=range(0, leads.shape[1], 1 + leads.shape[1] // 25),
    )
    handles = [Patch(color=symbol_colour(symbol), label=f"symbol {symbol}") for symbol in np.unique(symbols)]
    figure.legend(handles=handles, loc="outside right center")
    figure.suptitle("The codebook: the receiver's best action by type and condition")
    return figure


def _write_in(ax: Any, values: ndarray, text: Any, dark_above: float) -> None:
    for (row, column), value in np.ndenumerate(values):
        ax.text(
            column,
            row,
            text(value),
            ha="center",
            va="center",
            size=8,
            color="white" if abs(value) > dark_above else "black",
        )
