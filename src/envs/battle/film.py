"""One battle as a GIF: the units with their life and shields, their shots, their symbols, and who sees the enemy."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from PIL import Image, ImageDraw, ImageFont

from ...colours import symbol_colour
from .ground import SIZE
from .units import FLYING, NOBODY, Unit, kinds

WIDTH, CAPTION, FINENESS = 560, 26, 2  # pixels, and how many are drawn for each that is shown
SMALLEST_BADGE = 5  # pixels from the middle of a symbol to its edge, so that it can be read on a whole map
MILLISECONDS = 160
TEAMS, SHOTS = ("#2166ac", "#b2182b"), ("#67a9cf", "#ef8a62")  # the allies', the enemies'
LIFE, SHIELD, LOST, HALO = "#1a9850", "#4fc3f7", "#d0d0d0", "#ffe066"
# Where first letters clash
INITIALS = {"marauder": "R", "medivac": "+", "zergling": "z", "spine_crawler": "W", "roach": "r", "reaper": "P"}


class Moment(NamedTuple):
    units: ndarray  # [U] records
    symbols: ndarray  # [N]: what each agent says on seeing this, −1 for nothing
    sees_enemy: ndarray  # [N] bool


def draw_film(moments: Sequence[Moment], heights: ndarray, outcome: str) -> bytes:
    """heights: [x, y]."""
    places = np.concatenate([np.stack([units["x"], units["y"]], axis=1) for units, *_ in moments])
    canvas, frames = Canvas(places.min(axis=0) - 2, places.max(axis=0) + 2, heights), []
    for t, (units, symbols, sees_enemy) in enumerate(moments):
        canvas.clear()
        for unit in units[np.flatnonzero(sees_enemy)]:
            canvas.halo(unit)
        for unit in units[units["shown_target"] != NOBODY]:
            canvas.shot(unit, units[unit["shown_target"]])
        for unit in sorted(units, key=lambda unit: (unit["life"] > 0, unit["traits"] & FLYING)):
            canvas.unit(unit, list(kinds())[unit["kind"]])
        for unit, symbol in zip(units, symbols, strict=False):
            if symbol >= 0 and unit["life"] > 0:
                canvas.symbol(unit, int(symbol))
        frames.append(canvas.frame(f"step {t}" + f": {outcome}" * (t == len(moments) - 1)))
    durations = [MILLISECONDS] * (len(frames) - 1) + [10 * MILLISECONDS]
    frames[0].save(film := BytesIO(), "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return film.getvalue()


class Canvas:
    """The part of the map between two corners, with north at the top."""

    def __init__(self, low: ndarray, high: ndarray, heights: ndarray) -> None:
        span = np.maximum(high - low, [1.3 * (high - low)[1], 0])
        self.left, self.top = (low[0] + high[0] - span[0]) / 2, high[1]
        self.scale = FINENESS * WIDTH / span[0]
        self.letters = ImageFont.load_default(0.5 * self.scale)
        self.badge = max(0.22, SMALLEST_BADGE * FINENESS / self.scale)  # half a symbol's side, in the map's units
        self.digits = ImageFont.load_default(2.2 * self.badge * self.scale)
        self.ground = Image.new("RGB", (FINENESS * WIDTH, round(self.scale * span[1])), "#707070")
        pen = ImageDraw.Draw(self.ground)
        for x, y in np.argwhere(heights[:SIZE, :SIZE]):
            shade = round(max(270 - 25 * heights[x, y], 150))
            pen.rectangle([self.pixel(x, y + 1), self.pixel(x + 1, y)], (shade, shade, shade - 8))

    def pixel(self, x: float, y: float) -> tuple[float, float]:
        return self.scale * (x - self.left), self.scale * (self.top - y)

    def box(self, x: float, y: float, reach: float) -> list[tuple[float, float]]:
        return [self.pixel(x - reach, y + reach), self.pixel(x + reach, y - reach)]

    def clear(self) -> None:
        self.image = self.ground.copy()
        self.pen = ImageDraw.Draw(self.image)

    def halo(self, unit: Unit) -> None:
        self.pen.ellipse(self.box(unit["x"], unit["y"], unit["radius"] + 0.3), HALO)

    def shot(self, unit: Unit, target: Unit) -> None:
        ends = [self.pixel(one["x"], one["y"]) for one in (unit, target)]
        colour, width = (LIFE, 3) if unit["heal_rate"] else (SHOTS[int(unit["is_enemy"])], 1)
        self.pen.line(ends, colour, FINENESS * width)

    def unit(self, unit: Unit, kind: str) -> None:
        x, y, radius, colour = unit["x"], unit["y"], unit["radius"], TEAMS[int(unit["is_enemy"])]
        if unit["life"] <= 0:
            self.pen.ellipse(self.box(x, y, radius / 2), LOST)
            return
        fill, ink = (None, colour) if unit["traits"] & FLYING else (colour, "white")
        self.pen.ellipse(self.box(x, y, radius), fill, ink, FINENESS * (1 if fill else 2))
        self.write(x, y, INITIALS.get(kind, kind[0].upper()), ink)
        for level, (name, bar) in enumerate((("life", LIFE), ("shield", SHIELD))):
            if unit[f"full_{name}"]:
                left, bottom = x - 0.8 * radius, y + 0.8 * radius + 0.14 * level
                for share, paint in ((1, LOST), (unit[name] / unit[f"full_{name}"], bar)):
                    corners = [self.pixel(left, bottom + 0.11), self.pixel(left + 1.6 * radius * share, bottom)]
                    self.pen.rectangle(corners, paint if share else LOST)

    def symbol(self, unit: Unit, symbol: int) -> None:
        offset = 0.8 * unit["radius"] + self.badge - 0.22
        x, y = unit["x"] - offset, unit["y"] - offset
        colour: Any = tuple(round(255 * part) for part in symbol_colour(symbol))
        self.pen.rectangle(self.box(x, y, self.badge), colour, "white")
        self.pen.text(self.pixel(x, y), str(symbol), "white", self.digits, anchor="mm")

    def write(self, x: float, y: float, text: str, ink: str) -> None:
        self.pen.text(self.pixel(x, y), text, ink, self.letters, anchor="mm")

    def frame(self, caption: str) -> Image.Image:
        field = self.image.reduce(FINENESS)
        frame = Image.new("RGB", (WIDTH, field.height + CAPTION), "white")
        frame.paste(field, (0, CAPTION))
        pen, font = ImageDraw.Draw(frame), ImageFont.load_default(14)
        pen.text((6, CAPTION / 2), caption, "black", font, anchor="lm")
        pen.ellipse([WIDTH / 3 - 6, CAPTION / 2 - 6, WIDTH / 3 + 6, CAPTION / 2 + 6], HALO)
        pen.text((WIDTH / 3 + 10, CAPTION / 2), "sees an enemy", "grey", font, anchor="lm")
        pen.text((WIDTH - 6, CAPTION / 2), "simulated, not StarCraft II", "grey", font, anchor="rm")
        return frame
