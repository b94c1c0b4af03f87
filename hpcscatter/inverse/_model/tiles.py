"""A frame that is too large for one rank's memory is imaged in overlapping tiles."""

import math
from dataclasses import replace
from itertools import product
from typing import NamedTuple, cast

import numpy as np

from hpcscatter.problem._acquisition import domain_of
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Microscope
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._measurements import Measurements

# The most readings and nodes, together, of a frame that is imaged whole, and of a tile. They
# are fixed, so the image is the same anywhere.
_MOST_WHOLE, _MOST_IN_TILE = 9e6, 3.5e6
_BYTES_EACH = 170.0
# Neighbours share at least this many pixels, and more if light crosses more within the sample.
_LEAST_OVERLAP = 24


class Tile(NamedTuple):
    """Some rows and some columns of every frame."""

    rows: slice
    columns: slice

    def centre(self, camera: Microscope) -> tuple[float, float]:
        """Its x and y."""
        return camera.offsets[1][self.columns].mean(), camera.offsets[0][self.rows].mean()

    def of(self, data: Measurements) -> Measurements | None:
        """Its data, with its centre as the origin; None if it holds no sample."""
        whole, domain = data.acquisition, domain_of(data.acquisition)
        camera = cast(Microscope, whole.detection)

        def cut(values: Array) -> Array:
            return values.reshape(-1, *camera.pixels)[:, self.rows, self.columns]

        values, bounds = cut(data.values), []
        for axis, (count, middle) in enumerate(
            zip(values.shape[:0:-1], self.centre(camera), strict=True)
        ):
            half = count * camera.pixel_size / 2
            bounds += [
                max(domain.lower[axis] - middle, -half),
                min(domain.upper[axis] - middle, half),
            ]
        if not np.nan_to_num(values).any() or np.diff(bounds)[::2].min() <= 0:
            return None
        part = replace(camera, pixels=values.shape[1:])
        like = replace(whole, receivers=part, domain=(*bounds, *domain[4:]))  # type: ignore[arg-type]
        noise = None if data.noise_std is None else cut(data.noise_std).reshape(like.shape)
        return Measurements(like, noise_std=noise, **{data.quantity: values.reshape(like.shape)})  # type: ignore[arg-type]

    def weights(self, camera: Microscope, tiles: "tuple[Tile, ...]", x: Array, y: Array) -> Array:
        """Its share of the points (len(y), len(x)). It fades out where a neighbour overlaps it."""
        sides = []
        for axis, (points, offsets) in enumerate(zip((y, x), camera.offsets, strict=True)):
            shares = {}
            for start, stop in {(tile[axis].start, tile[axis].stop) for tile in tiles}:
                low = offsets[start] if start else -np.inf
                high = offsets[stop - 1] if stop < len(offsets) else np.inf
                inside = np.minimum(points - low, high - points)
                shares[start] = np.clip(inside, 0, np.ptp(offsets)) ** 3
            sides.append(shares[self[axis].start] / sum(shares.values()))
        return np.outer(*sides).astype(np.float32)


def bytes_for(readings: int, nodes: int) -> float:
    """The memory of a rank: that of the whole frame's inversion, or of a tile's and the result."""
    if readings + nodes <= _MOST_WHOLE:
        return _BYTES_EACH * (readings + nodes)
    return _BYTES_EACH * _MOST_IN_TILE + 24 * nodes + 16 * readings


def tiles_of(data: Measurements, grid: Grid) -> tuple[Tile, ...]:
    """None at all if the frame can be imaged whole."""
    camera = cast(Microscope, data.acquisition.detection)
    views, depth = len(camera.illumination), grid.shape[0]
    if views * len(camera) + math.prod(grid.shape) <= _MOST_WHOLE:
        return ()
    sine = min(camera.aperture / camera.medium_index, math.sqrt(0.5))
    reach = np.abs(grid.axes[2]).max() * sine / math.sqrt(1 - sine**2) / camera.pixel_size
    overlap, density = max(_LEAST_OVERLAP, math.ceil(reach)), camera.pixel_size / grid.spacing[1]
    side = 3 * overlap
    while views * side**2 + depth * (density * (side + reach)) ** 2 < _MOST_IN_TILE:
        side += 1
    spans = []
    for pixels in camera.pixels:
        count = max(1, math.ceil((pixels - overlap) / (side - overlap)))
        length = math.ceil((pixels + (count - 1) * overlap) / count)
        starts = np.linspace(0, pixels - length, count).round().astype(int).tolist()
        spans.append([slice(start, start + length) for start in starts])
    tiles = tuple(Tile(*each) for each in product(*spans))
    return tiles if len(tiles) > 1 else ()
