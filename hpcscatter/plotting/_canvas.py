"""The surface of every picture, which is a matplotlib figure.

It uses neither pyplot nor rcParams, so the caller's matplotlib is left alone.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.image import BboxImage
from matplotlib.lines import Line2D
from matplotlib.transforms import Bbox, TransformedBbox
from PIL import Image

from hpcscatter.plotting._colours import INK, MUTED, RULE
from hpcscatter.plotting._panel import LABEL_SIZE, TICK_SIZE, Box, Chart
from hpcscatter.plotting._words import PLAIN, PLAIN_POWERS

DOTS_PER_INCH = 200


class Canvas:
    """A "png", "pdf" or "svg". Places are in inches from the lower left, and text is in points.

    Maps are put together from lines and text, which takes a fraction of the time that axes do.
    """

    def __init__(self, width: float, height: float, kind: str) -> None:
        self._kind, self._size = kind, np.array([width, height])
        # Older matplotlib rounds the pixels down, so a size that is a hair short would lose one.
        self.figure = Figure(figsize=(width + 1e-6, height + 1e-6), facecolor="white")
        self.figure.set_layout_engine("none")

    def image(self, box: Box, image: Image.Image) -> None:
        area = TransformedBbox(Bbox.from_bounds(*self._fractions(box)), self.figure.transFigure)
        artist = BboxImage(area, interpolation="nearest", origin="upper")
        artist.set_data(np.asarray(image.convert("RGB")))
        self.figure.add_artist(artist)

    def line(self, points: Sequence[tuple[float, float]]) -> None:
        x, y = (np.array(points) / self._size).T
        self.figure.add_artist(Line2D(x, y, color=MUTED, linewidth=0.7, ls="-", marker=""))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        *,
        align: str = "center",
        turn: bool = False,
        colour: str = INK,
    ) -> None:
        """Write plain text with its middle at y; `turn` makes it read upwards."""
        style: dict[str, Any] = {"ha": align, "va": "center", "rotation": 90 * turn, **PLAIN}
        self.figure.text(x / self._size[0], y / self._size[1], text, style, size=size, color=colour)

    def chart(self, box: Box, chart: Chart) -> None:
        axes = self.figure.add_axes(self._fractions(box), facecolor="white", axisbelow=True)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_color(MUTED)
        axes.grid(color=RULE, linewidth=0.7)
        axes.ticklabel_format(scilimits=PLAIN_POWERS, useOffset=False)
        axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
        axes.tick_params(which="both", labelsize=TICK_SIZE, color=MUTED, labelcolor=INK)
        axes.set_xlabel(chart.labels[0], size=LABEL_SIZE, color=INK, **PLAIN)
        axes.set_ylabel(chart.labels[1], size=LABEL_SIZE, color=INK, **PLAIN)
        chart.draw(axes)
        if entries := len(axes.get_legend_handles_labels()[1]):
            axes.legend(
                loc="lower right",
                bbox_to_anchor=(1, 1.01),
                ncols=entries,
                frameon=False,
                fontsize=TICK_SIZE - 0.5,
                labelcolor=INK,
                borderaxespad=0,
                handlelength=1.5 if entries <= 3 else 0.8,
                handletextpad=0.4,
                columnspacing=1.0 if entries <= 8 else 0.5,
            )

    def save(self, target: Path | IO[bytes]) -> None:
        # An SVG goes into the page, which must stay small; its text is still in vectors.
        dpi = DOTS_PER_INCH * (0.6 if self._kind == "svg" else 1)
        options: dict[str, Any] = {"format": self._kind, "bbox_inches": self.figure.bbox_inches}
        if self._kind == "png":
            options["pil_kwargs"] = {"compress_level": 3}
        self.figure.savefig(target, dpi=dpi, facecolor="w", **options)

    def _fractions(self, box: Box) -> tuple[float, float, float, float]:
        width, height = self._size
        return box.left / width, box.bottom / height, box.width / width, box.height / height
