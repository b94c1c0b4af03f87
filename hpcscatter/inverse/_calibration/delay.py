"""The law that the phases of a fitted spectrum follow, if they follow one.

A delay gives a phase in proportion to the wavenumber, and a moving phase centre one in proportion
to its square. Half a turn looks like a scatterer of the other sign, so at its lowest wavenumbers a
scan with a long delay is fitted by the negative of the true image.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._likelihoods.significance import DECISIVE
from hpcscatter.problem._arrays import Array

# No phase is taken to be known to better than this many radians.
_CLOSEST = 0.01


class Law(NamedTuple):
    """The phase is linear·κ + quadratic·κ², once the image is multiplied by `sign`."""

    linear: float
    quadratic: float
    sign: int


def law_of(wavenumbers: Array, phases: Array) -> Law | None:
    """The likeliest law, or None if no law is likelier than phases at random. Both are (W,)."""
    wavenumbers, first = np.unique(wavenumbers, return_index=True)
    if len(wavenumbers) < 3:
        return None
    phases = np.angle(np.exp(1j * phases[first]))

    def cost(left: Array) -> float:
        return len(left) / 2 * np.log(np.mean(left**2) + _CLOSEST**2)

    best, least = None, cost(phases)
    shapes = np.column_stack([wavenumbers, wavenumbers**2])
    for used, halves in product(([1, 0], [0, 1], [1, 1]), range(-4, 5)):
        turned = np.unwrap(phases) + np.pi * halves
        sizes = np.linalg.lstsq(shapes * used, turned, rcond=None)[0] * used
        found = cost(turned - shapes @ sizes) + DECISIVE * (sum(used) + bool(halves) / 2)
        if found < least:
            best, least = Law(sizes[0], sizes[1], 1 - 2 * (halves % 2)), found
    return best
