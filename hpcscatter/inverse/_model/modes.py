"""The image's grid, and its cosine modes.

Cosine modes diagonalise the priors exactly and the data's Hessian roughly. The first axis of an
array counts its parts; all others are transformed.
"""

import math
from functools import reduce

import numpy as np
from scipy import fft

from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._geometry import Domain, Grid

# Nodes to the shortest background wavelength, and the fewest along the longest side, by dimension
# and by whether the image is sharp. Linear cells follow a smooth image to 0.1% at 10 nodes to
# a wavelength. The error at a jump falls only as the root of the spacing, so TV takes more.
_NODES = {(2, False): (10, 80), (2, True): (25, 128), (3, False): (5, 40), (3, True): (6, 48)}
# A large scan takes fewer. Its waves resolve half a wavelength, and that limits the image first.
_WINDOWED_NODES = {False: 6, True: 10}


def default_nodes(domain: Domain, wavenumber: float, *, sharp: bool, windowed: bool = False) -> int:
    """Nodes along the longest side, rounded up to a length whose transforms are fast."""
    each, fewest = _NODES[domain.dimension, sharp]
    each = _WINDOWED_NODES[sharp] if windowed else each
    nodes = max(each * wavenumber * domain.longer_side / (2 * math.pi), fewest)
    return int(fft.next_fast_len(math.ceil(nodes - 1e-3), real=True))


def nodes_for(acquisition: Acquisition, top: float, *, sharp: bool, windowed: bool = False) -> int:
    """The image's default nodes, for data up to the wavenumber `top`."""
    domain, detector = domain_of(acquisition), acquisition.detection
    nodes = default_nodes(domain, top, sharp=sharp, windowed=windowed)
    if not isinstance(detector, Detector):
        return nodes
    # A detector senses detail up to √2 κ, not 2κ, and an edge no finer than its pixels.
    smooth = default_nodes(domain, top / math.sqrt(2), sharp=False)
    pixels = fft.next_fast_len(int(domain.longer_side / detector.pixel_size) + 1, real=True)
    return max(smooth, min(nodes, pixels)) if sharp else smooth


def relative_steps(grid: Grid) -> Array:
    """The spacing along each axis of an array, as a part of the domain's longest side."""
    return np.array(grid.spacing) / grid.domain.longer_side


def frequencies(grid: Grid) -> Array:
    """|ξ|² of each mode, with the longest side as the unit of length."""
    along = (
        (np.pi * np.arange(count) / (count * step)) ** 2
        for count, step in zip(grid.shape, relative_steps(grid), strict=True)
    )
    return reduce(np.add.outer, along)


def to_modes(image: Array) -> Array:
    return fft.dctn(image, axes=range(1, image.ndim), norm="ortho")


def from_modes(modes: Array) -> Array:
    return fft.idctn(modes, axes=range(1, modes.ndim), norm="ortho")


def smoothed(power: Array) -> Array:
    """Average each mode with its neighbours, which have nearly the same curvature."""
    for axis in range(1, power.ndim):
        margins = [(0, 0)] * (power.ndim - 1) + [(2, 2)]
        padded = np.pad(power.swapaxes(axis, -1), margins, mode="symmetric")
        windows = np.lib.stride_tricks.sliding_window_view(padded, 5, axis=-1)
        power = (windows @ (np.array([1, 4, 6, 4, 1]) / 16)).swapaxes(axis, -1)
    return power


def cell_variance(image: Array) -> Array:
    """The squared error that linear cells leave at each node, (h² q″/12)² along each axis.

    The cells that best fit a curved medium overshoot it by that much at their nodes.
    """
    variance = np.zeros(image.shape)
    for axis in range(1, image.ndim):
        variance.swapaxes(axis, 0)[1:-1] += np.diff(image.swapaxes(axis, 0), 2, axis=0) ** 2
    return variance / 12**2
