"""The prior and the outline of conductors. Waves do not enter one, so only its skin is imaged."""

import numpy as np

from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain

# Where Im q exceeds so many times 1 + Re q, a wave dies within a sixth of its length.
_CONDUCTING = 2.5


def metal_prior(domain: Domain, wavenumber: float) -> Matern:
    """Rough, and correlated over half the shortest wavelength."""
    return Matern(deviation=1.5, length=np.pi / (wavenumber * domain.longer_side), smoothness=1)


def find_metal(q: Array) -> Array:
    """True at the conducting nodes, and at those that they enclose."""
    from scipy import ndimage

    skin = np.pad(q.imag > _CONDUCTING * (1 + q.real), 2)
    return ndimage.binary_fill_holes(ndimage.binary_closing(skin, iterations=2))[
        (slice(2, -2),) * q.ndim
    ]
