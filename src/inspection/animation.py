"""One episode as a GIF, with the symbols on the edges. Tasks with no picture of their own get a ring of agents."""

from collections.abc import Sequence
from io import BytesIO
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from numpy import ndarray
from PIL import Image

from ..colours import symbol_colour
from ..envs.base import Edge, Scene

LANDMARK_COLOURS = ("#d62728", "#2ca02c", "#1f77b4")
MOST_FRAMES, MOST_LABELLED_EDGES, MILLISECONDS = 60, 24, 220


def animate(scenes: Sequence[Scene], symbols: ndarray, edges: Sequence[Edge]) -> bytes:
    """symbols: [T, N], what each agent said at each step. A frame shows those that have just arrived."""
    turns = np.linspace(0, 2 * np.pi, symbols.shape[1], endpoint=False)
    scenes = (scenes or [Scene(np.stack([np.cos(turns), np.sin(turns)], axis=1), np.zeros((0, 2)))] * len(symbols))[
        :MOST_FRAMES
    ]
    points = np.concatenate([places for one in scenes for places in (*one[:2], one.ground) if places is not None])
    points = points[np.isfinite(points).all(axis=1)]
    middle, reach = (points.max(axis=0) + points.min(axis=0)) / 2, 0.2 + np.ptp(points, axis=0).max() / 2
    frames = []
    for t in range(len(scenes)):
        figure = Figure((4, 4.3))
        ax = figure.add_axes((0.02, 0.02, 0.96, 0.89), xticks=[], yticks=[], frame_on=False, aspect="equal")
        ax.set(xlim=(middle[0] - reach, middle[0] + reach), ylim=(middle[1] - reach, middle[1] + reach))
        ax.set_title(f"step {t}" + (": the symbols arriving" if t else ": nothing has arrived yet") * bool(edges))
        _draw_world(ax, scenes[: t + 1])
        for sender, receiver in edges:
            ends = scenes[t].agents[[sender, receiver]]
            if t > 0 and (symbol := int(symbols[t - 1, sender])) >= 0 and np.isfinite(ends).all():
                _draw_message(ax, ends, symbol, len(edges) <= MOST_LABELLED_EDGES)
        figure.savefig(content := BytesIO(), format="png", dpi=90)
        frames.append(Image.open(content).convert("RGB"))
    durations = [MILLISECONDS] * (len(frames) - 1) + [6 * MILLISECONDS]
    frames[0].save(film := BytesIO(), "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return film.getvalue()


def _draw_world(ax: Any, scenes: Sequence[Scene]) -> None:
    """An agent has the colour of the landmark that it should reach."""
    scene = scenes[-1]
    few = len(scene.landmarks) <= len(LANDMARK_COLOURS)
    palette = cycle(["grey"] if scene.goals is None else LANDMARK_COLOURS if few else colormaps["tab20"](range(20)))
    colours: list[Any] = list(islice(palette, len(scene.landmarks)))
    if scene.ground is not None:
        ax.scatter(*scene.ground.T, s=110, marker="s", color="gainsboro", linewidths=0)
    ax.scatter(*scene.landmarks.T, s=900 if few else 400, c=colours or None, alpha=0.25 if few else 0.5, linewidths=0)
    for agent, place in enumerate(scene.agents):
        if np.isnan(place).any():
            continue
        colour = "black" if scene.goals is None or scene.goals[agent] < 0 else colours[scene.goals[agent]]
        ax.plot(*np.array([past.agents[agent] for past in scenes]).T, color=colour, alpha=0.35, linewidth=1.5)
        ax.scatter(*place, s=260, color=colour, zorder=3)
        ax.text(*place, str(agent), color="white", ha="center", va="center", weight="bold", zorder=4)


def _draw_message(ax: Any, ends: ndarray, symbol: int, labelled: bool) -> None:
    colour, bend, (dx, dy) = symbol_colour(symbol), 0.22, ends[1] - ends[0]
    arrow = {"arrowstyle": "-|>", "color": colour, "shrinkA": 10, "shrinkB": 10, "connectionstyle": f"arc3,rad={bend}"}
    ax.annotate("", ends[1], ends[0], arrowprops=arrow | {"linewidth": 1.6 if labelled else 0.6}, zorder=2)
    if labelled:
        box = {"boxstyle": "square,pad=0.25", "facecolor": colour, "linewidth": 0}
        place = ends.mean(axis=0) + bend / 2 * np.array([dy, -dx])
        ax.text(*place, str(symbol), color="white", ha="center", va="center", weight="bold", bbox=box, zorder=2.5)
