"""Families of media, the first two of Jia et al., drawn on [−1, 1] along each axis."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._medium import Medium
from hpcscatter.problem._phantoms import head, in_bath

# Sides of `square`, where the domain's is 2: from one wavelength at κ = 10π to half the domain.
_SQUARE_SIDES = (0.2, 1.0)
# Its heights stop short of −1, where the wave speed is infinite.
_SQUARE_HEIGHTS = (-0.9, 1.0)
# The half-width of the step from one tissue to the next.
_TISSUE_EDGE = 0.02
# Enough nodes that an edge is sharp to the shortest wave, within limits that keep a medium cheap.
_NODES_PER_WAVELENGTH = 16
_NODE_LIMITS = {2: (129, 2049), 3: (33, 129)}
# A medium that reaches q = −1 is drawn again, up to so many times.
_MOST_DRAWS = 1000


def bumps(rng: np.random.Generator, *axes: Array) -> Array:
    """Three Gaussians of either sign, tapered to zero at the edge, on the nodes x, y[, z]."""
    q = np.zeros([len(nodes) for nodes in reversed(axes)])
    for _ in range(3):
        q += rng.uniform(-1, 1) * _product([_bump(rng, nodes) for nodes in reversed(axes)])
    return q


def square(rng: np.random.Generator, *axes: Array) -> Array:
    """One square or cube of uniformly random side, place and height, on the nodes x, y[, z]."""
    half = rng.uniform(*_SQUARE_SIDES) / 2
    centre = rng.uniform(half - 1, 1 - half, len(axes))
    sides = [_box(nodes, middle, half) for nodes, middle in zip(axes, centre, strict=True)]
    return rng.uniform(*_SQUARE_HEIGHTS) * _product(sides[::-1])


def tissue(rng: np.random.Generator, *axes: Array) -> Array:
    """A breast for ultrasound, in water of 1500 m/s: skin, fat, lobes of gland and a lesion."""
    places = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
    count = len(axes)

    def texture(wavenumber: float) -> Array:
        waves, phases = rng.normal(0, wavenumber, (24, count)), rng.uniform(0, 2 * np.pi, 24)
        each = (np.cos(places @ wave + phase) for wave, phase in zip(waves, phases, strict=True))
        return reduce(np.add, each) / np.sqrt(len(waves) / 2)

    radius = np.linalg.norm(places / rng.uniform(0.68, 0.8, count), axis=-1) + 0.02 * texture(2)
    lesion = np.linalg.norm(places - rng.uniform(-0.3, 0.3, count), axis=-1)
    gland = np.minimum(rng.uniform(0.4, 0.8) - radius + 0.2 * texture(5), 0.85 - radius)
    # How deep within each tissue a node lies; its range of speeds; and its Im q.
    layers = [
        (1 - radius, (1560, 1600), 0.005),
        (0.94 - radius, (1440, 1475), 0.002),
        (gland, (1515, 1550), 0.0035),
        (rng.uniform(0.06, 0.14) - lesion, (1550, 1590), 0.0065),
    ]
    q = np.zeros(radius.shape, complex)
    for depth, speeds, loss in layers:
        inside = (1500 / rng.uniform(*speeds)) ** 2 - 1 + 1j * loss
        q += (1 + np.tanh(depth / _TISSUE_EDGE)) / 2 * (inside - q)
    return q


_CONTRASTS = {"bumps": bumps, "square": square, "tissue": tissue}
FAMILIES = (*_CONTRASTS, "head")


def family(
    name: str, acquisition: Acquisition, contrast: float = 1.0
) -> Callable[[np.random.Generator], Medium]:
    """Return a function that draws a medium of the family on the domain, times `contrast`."""
    domain = domain_of(acquisition)
    wavelengths = acquisition.wavenumbers.real.max() * domain.longer_side / (2 * np.pi)
    nodes = np.clip(_NODES_PER_WAVELENGTH * wavelengths + 1, *_NODE_LIMITS[domain.dimension])
    grid = Grid.over(domain, round(nodes))
    unit = [np.linspace(-1, 1, len(along)) for along in grid.axes]

    def draw(rng: np.random.Generator) -> Medium:
        if name == "head":
            return in_bath(head, acquisition, grid, rng, contrast)
        for _ in range(_MOST_DRAWS):
            if (q := contrast * _CONTRASTS[name](rng, *unit)).real.min() > -1:
                return Medium.on_grid(grid, q)
        raise InputError(f"{contrast:g} times the family {name} keeps reaching q = -1; lower that")

    return draw


def _product(factors: list[Array]) -> Array:
    return reduce(np.multiply.outer, factors)


def _bump(rng: np.random.Generator, nodes: Array) -> Array:
    taper, sharpness, centre = rng.uniform((1, 8, -0.8), (3, 10, 0.8))
    return (1 - nodes**2) ** taper * np.exp(-sharpness * (nodes - centre) ** 2)


def _box(nodes: Array, centre: float, half: float) -> Array:
    """The share of each node's cell that lies within `half` of the centre."""
    return np.clip((half - np.abs(nodes - centre)) / (nodes[1] - nodes[0]) + 0.5, 0, 1)
