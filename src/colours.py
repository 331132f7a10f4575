"""The colour of each symbol, the same in every picture."""

from matplotlib import colormaps
from matplotlib.colors import to_rgb

COLOURS = ("#e69f00", "#8e44ad", "#17becf", "#555555")  # unlike the landmarks' red, green and blue


def symbol_colour(symbol: int) -> tuple[float, float, float]:
    return to_rgb(COLOURS[symbol] if symbol < len(COLOURS) else colormaps["tab20"](symbol % 20))
