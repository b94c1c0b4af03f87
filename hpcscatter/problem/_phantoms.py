"""Sections of a head and of a breast, for microwaves, drawn on [−1, 1]² and put in a bath."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._background import loss_per_conductivity
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._medium import Medium, tabulated

# Seconds.
_RELAXATION = 1.3e-11


class Tissue(NamedTuple):
    """ε∞, Δε and σ in S/m of a Debye law. Those below are typical of 0.5 to 3 GHz, and no more."""

    fast: float
    slow: float
    conductivity: float

    def permittivity(self, hertz: Array) -> Array:
        relaxing = self.slow / (1 - 2j * np.pi * hertz * _RELAXATION)
        return self.fast + relaxing + 1j * self.conductivity * loss_per_conductivity(hertz)


SKIN, BONE, BRAIN = Tissue(15, 26, 0.75), Tissue(5, 7.5, 0.12), Tissue(16, 30, 0.7)
BLOOD, FAT = Tissue(20, 41, 1.35), Tissue(3, 2, 0.04)
GLAND, TUMOUR = Tissue(13, 27, 0.5), Tissue(18, 37, 0.8)
# Each tissue covers those before it wherever its depth, a distance from its edge, is positive.
Layers = Sequence[tuple[Array, Tissue]]
Phantom = Callable[[Array, Array, np.random.Generator], Layers]


def head(x: Array, y: Array, rng: np.random.Generator) -> Layers:
    """Scalp, skull and brain, of random size, place, tilt and water content, and one bleed."""
    places = (x + 1j * y - rng.uniform(-0.03, 0.03, 2) @ [1, 1j]) * np.exp(
        1j * rng.uniform(-0.2, 0.2)
    )
    width, length, scalp, skull = rng.uniform((0.68, 0.84, 0.04, 0.05), (0.78, 0.93, 0.06, 0.08))
    depth = np.sqrt(width * length) * (1 - np.hypot(places.real / width, places.imag / length))
    radius, reach, turn = rng.uniform((0.1, 0, 0), (0.18, 0.5**2, 2 * np.pi))
    bleed = radius - np.abs(places - np.sqrt(reach) * np.exp(1j * turn))
    inside = depth - scalp - skull
    layers = (
        (depth, SKIN),
        (depth - scalp, BONE),
        (inside, BRAIN),
        (np.minimum(bleed, inside), BLOOD),
    )
    return [(where, Tissue(*np.multiply(each, rng.uniform(0.95, 1.05)))) for where, each in layers]


def breast(x: Array, y: Array, rng: np.random.Generator) -> Layers:
    """Skin, fat, lobes of gland near the middle, and a tumour in the fat."""
    places = x + 1j * y
    depth = 0.8 * (1 + 0.03 * np.cos(3 * np.angle(places) + rng.uniform(0, 6))) - np.abs(places)
    lobes = zip(rng.uniform(-0.22, 0.22, (6, 2)) @ [1, 1j], rng.uniform(0.1, 0.2, 6), strict=True)
    gland = np.max([radius - np.abs(places - centre) for centre, radius in lobes], axis=0)
    tumour = 0.11 - np.abs(places - 0.55 * np.exp(2j * np.pi * rng.random()))
    return (depth, SKIN), (depth - 0.035, FAT), (gland, GLAND), (tumour, TUMOUR)


def in_bath(
    phantom: Phantom, like: Acquisition, grid: Grid, rng: np.random.Generator, factor: float = 1.0
) -> Medium:
    """The phantom, stretched to the grid, with `factor` times its contrast at each frequency."""
    if like.permittivity is None or like.frequencies is None or grid.dimension != 2:
        raise InputError(f"a {phantom.__name__} needs a 2D set-up in a known bath; give `bath`")
    x, y = (np.linspace(-1, 1, len(nodes)) for nodes in grid.axes)
    table = np.zeros((len(like.wavenumbers), *grid.shape), complex)
    for depth, tissue in phantom(x, y[:, None], rng):
        contrast = factor * (tissue.permittivity(like.frequencies) / like.permittivity - 1)
        share = np.clip(depth / (x[1] - x[0]) + 0.5, 0, 1)
        table += share * (contrast[:, None, None] - table)
    top = Medium.on_grid(grid, table[like.wavenumbers.real.argmax()])
    return tabulated(top, like.wavenumbers.real, table) if len(table) > 1 else top
