"""What all pictures share. They are drawn with no display, and names in them are never read as mathematics."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from warnings import catch_warnings, filterwarnings

import matplotlib
from matplotlib.figure import Figure

STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.markersize": 5,
    "legend.frameon": False,
    "savefig.dpi": 130,
    "pdf.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the project's style inside this block."""
    with matplotlib.rc_context(STYLE), catch_warnings():
        filterwarnings("ignore", "Glyph|constrained_layout")  # a name in a script that the font lacks, or a long one
        yield


def panels(
    count: int, width: float, height: float, across: int = 3, margin: tuple[float, float] = (0, 0)
) -> tuple[Figure, list[Any]]:
    """A figure with `count` axes of about that size in inches, and a `margin` for what they share."""
    columns, rows = min(count, across), -(-count // across)
    figure = Figure((columns * width + margin[0], rows * height + margin[1]), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]
