"""What figures and pages are made of: maps, charts, tables, sliders and sections.

Margins are fixed in inches: that spares the layout passes, and tells the page exactly where a
slider's frames must lie.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcscatter.plotting._colours import Scale
from hpcscatter.problem._arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A slider with more stops is thinned, to keep the page small enough to send.
MOST_FRAMES = 30
# Points.
LABEL_SIZE, TICK_SIZE = 10.5, 9.5
# Inches.
WIDTH = 4.8
_LEFT, _BOTTOM, _TOP, _RIGHT, _RIGHT_OF_MAP = 0.8, 0.52, 0.2, 0.2, 1.04
_CHART_HEIGHT, _LEGEND_HEIGHT = 2.35, 0.3
# A thinner domain is stretched, since its axis would have no room for numbers.
_THINNEST = 0.25


@dataclass(frozen=True, kw_only=True)
class Map:
    """Values as colours.

    Attributes:
        name: the stem of its file.
        values: (rows, columns), real, the first row lowest, filling the extent.
        extent: left, right, bottom, top.
        labels: of the x axis, the y axis and the colour bar.
        entries: the names along x and along y, if the axes count entries and not lengths.
        opacity: from 0 to 1 for each value, over a black ground; by default 1.
        frames: what a slider shows in place of `values`.
        frame_note: which frame `values` is, for a figure that has no slider to say so.
    """

    name: str
    title: str
    values: Array
    scale: Scale
    extent: tuple[float, ...]
    labels: tuple[str, str, str]
    entries: tuple[Sequence[str], Sequence[str]] | None = None
    frames: Sequence[Array] = ()
    frame_note: str = ""
    opacity: Array | None = None


@dataclass(frozen=True)
class Chart:
    """Lines or bars. Whatever `draw` labels goes into a legend above the axes."""

    name: str
    title: str
    labels: tuple[str, str]
    draw: Callable[[Axes], None]


Panel = Map | Chart


@dataclass(frozen=True)
class Table:
    """Rows of text. A table without a header pairs names with values."""

    title: str
    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    bars: Sequence[float] = ()
    folded: bool = False


@dataclass(frozen=True)
class Slider:
    """Maps whose frames are stepped through together, with a label for each stop."""

    name: str
    stops: Sequence[str]
    start: int
    maps: Sequence[Map]


@dataclass(frozen=True, kw_only=True)
class Section:
    """A part of the report."""

    name: str
    heading: str
    paragraphs: Sequence[str] = ()
    code: str = ""
    sliders: Sequence[Slider] = ()
    panels: Sequence[Panel] = ()
    tables: Sequence[Table] = ()

    @property
    def pictures(self) -> list[Panel]:
        """Those of the sliders, then the others."""
        return [*(each for slider in self.sliders for each in slider.maps), *self.panels]


class Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float


def place(panel: Panel) -> tuple[Box, float]:
    """The panel's axes within its cell, and the cell's height, in inches."""
    if isinstance(panel, Chart):
        box = Box(_LEFT, _BOTTOM, WIDTH - _LEFT - _RIGHT, _CHART_HEIGHT)
        return box, _BOTTOM + _CHART_HEIGHT + _LEGEND_HEIGHT + _TOP / 2
    side = WIDTH - _LEFT - _RIGHT_OF_MAP
    left, right, bottom, top = panel.extent
    ratio = _CHART_HEIGHT / side if panel.entries else (top - bottom) / (right - left)
    ratio = min(max(ratio, _THINNEST), 1 / _THINNEST)
    width, height = side * min(1, 1 / ratio), side * min(1, ratio)
    # The colour bar's label needs this room, however flat the map.
    room = max(height, _CHART_HEIGHT)
    box = Box(_LEFT + (side - width) / 2, _BOTTOM + (room - height) / 2, width, height)
    return box, _BOTTOM + room + _TOP


def thinned(count: int, most: int) -> Array:
    """Up to `most` evenly spread indices below `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
