"""Panels on a grid, saved as PNG, PDF or SVG."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image

from hpcscatter.plotting._canvas import Canvas
from hpcscatter.plotting._colours import INK
from hpcscatter.plotting._panel import LABEL_SIZE, TICK_SIZE, WIDTH, Box, Map, Panel, place
from hpcscatter.plotting._words import PLAIN_POWERS, named_ticks, round_ticks

# Inches: a line of text, a tick, a digit of its number, and a colour bar's width.
_LINE, _TICK, _DIGIT, _BAR = 0.2, 0.05, 0.085, 0.13
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def draw(
    rows: Sequence[Sequence[Panel]],
    target: Path | IO[bytes],
    kind: str,
    *,
    titles: bool = True,
    notice: str = "",
    colour: str = INK,
) -> None:
    """Save the panels as "png", "pdf" or "svg", under a notice of that colour."""
    heights = [max(place(panel)[1] for panel in row) + _LINE * titles for row in rows]
    width = WIDTH * max(map(len, rows))
    lines = textwrap.wrap(notice, int(width / _DIGIT) - 4)
    top = sum(heights) + (_LINE * (len(lines) + 1) if lines else 0)
    canvas = Canvas(width, top, kind)
    for count, line in enumerate(lines, 1):
        canvas.text(_LINE, top - count * _LINE, line, LABEL_SIZE, align="left", colour=colour)
    for index, row in enumerate(rows):
        ceiling = sum(heights[index:])
        for column, panel in enumerate(row):
            (box, height), title = place(panel), panel.title
            bottom = ceiling - _LINE * titles - height + box.bottom
            box = box._replace(left=box.left + column * WIDTH, bottom=bottom)
            if isinstance(panel, Map):
                _draw_map(canvas, box, panel)
                title += panel.frame_note
            else:
                canvas.chart(box, panel)
            if titles:
                canvas.text(box.left + box.width / 2, ceiling - 0.75 * _LINE, title, LABEL_SIZE)
    canvas.save(target)


def _draw_map(canvas: Canvas, box: Box, panel: Map) -> None:
    scale, (left, right, bottom, top) = panel.scale, panel.extent
    x_names, y_names = panel.entries or (None, None)
    bar = Box(box.left + box.width + 2 * _TICK, box.bottom, _BAR, box.height)
    ramp = np.linspace(scale.low, scale.high, 255)[:, None]
    picture = scale.paint(panel.values)
    if panel.opacity is not None:
        shades = np.asarray(picture.convert("RGB")) * panel.opacity[::-1, :, None]
        picture = Image.fromarray(shades.astype(np.uint8)).quantize()
    _framed(canvas, box, picture)
    _framed(canvas, bar, scale.paint(ramp))

    ticks, factor = _ticks(left, right, box.width / 0.58, x_names)
    for fraction, text in ticks:
        x = box.left + fraction * box.width
        canvas.line([(x, box.bottom), (x, box.bottom - _TICK)])
        canvas.text(x, box.bottom - 3 * _TICK, text, TICK_SIZE)
    y = box.bottom - 3 * _TICK - _LINE
    canvas.text(box.left + box.width / 2, y, panel.labels[0] + factor, LABEL_SIZE)
    _upright_axis(canvas, box, -1, (bottom, top), panel.labels[1], y_names)
    _upright_axis(canvas, bar, 1, (scale.low, scale.high), panel.labels[2])

    # An arrow on the bar says that the picture goes beyond it.
    slack, middle = 0.01 * (scale.high - scale.low), bar.left + _BAR / 2
    if np.any(panel.values > scale.high + slack):
        canvas.text(middle, bar.bottom + bar.height + 1.5 * _TICK, "▲", TICK_SIZE)
    if np.any(panel.values < scale.low - slack):
        canvas.text(middle, bar.bottom - 1.5 * _TICK, "▼", TICK_SIZE)


def _framed(canvas: Canvas, box: Box, image: Image.Image) -> None:
    canvas.image(box, image)
    x0, y0, x1, y1 = box.left, box.bottom, box.left + box.width, box.bottom + box.height
    canvas.line([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])


def _upright_axis(
    canvas: Canvas,
    box: Box,
    side: int,
    limits: tuple[float, float],
    label: str,
    names: Sequence[str] | None = None,
) -> None:
    """Ticks and a label on the left of the box (side −1) or on its right (+1)."""
    edge = box.left + box.width * (side > 0)
    ticks, factor = _ticks(*limits, box.height / 0.5 + 1, names)
    for fraction, text in ticks:
        y = box.bottom + fraction * box.height
        canvas.line([(edge, y), (edge + side * _TICK, y)])
        align = "left" if side > 0 else "right"
        canvas.text(edge + side * 1.6 * _TICK, y, text, TICK_SIZE, align=align)
    reach = _DIGIT * min(max((len(text) for _, text in ticks), default=0), 6) + _LINE
    size = TICK_SIZE if side > 0 else LABEL_SIZE
    canvas.text(edge + side * reach, box.bottom + box.height / 2, label + factor, size, turn=True)


def _ticks(
    low: float, high: float, count: float, names: Sequence[str] | None
) -> tuple[list[tuple[float, str]], str]:
    """Each tick's fraction of the way along with its text, and a factor for the axis's label."""
    if names is not None:
        return [((i + 0.5) / len(names), text) for i, text in named_ticks(names, count)], ""
    values = round_ticks(low, high, count)
    power = math.floor(math.log10(max(abs(low), abs(high))))
    power = 0 if PLAIN_POWERS[0] < power < PLAIN_POWERS[1] else power
    step = (values[1] - values[0] if len(values) > 1 else high - low) / 10**power
    digits = max(0, math.ceil(-math.log10(step) - 1e-6))
    texts = (f"{value / 10**power:z.{digits}f}".replace("-", "−") for value in values)
    factor = f" / 10{str(power).translate(_SUPERSCRIPTS)}" if power else ""
    return list(zip((values - low) / (high - low), texts, strict=True)), factor
