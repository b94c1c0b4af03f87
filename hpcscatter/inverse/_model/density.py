"""A density that follows the contrast, ρ − 1 = s·q, and the slope s that the data favour.

To first order, detail of the spatial frequency ξ then scatters as (1 − st)q does, with t = ξ²/2κ².
An image under another slope mimics that at one wavenumber, and the others reveal it.
"""

from dataclasses import dataclass

import numpy as np

from hpcscatter.inverse._model.laws import quadratic_along
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._model.modes import frequencies, from_modes, to_modes
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._background import Background
from hpcscatter.problem._material import LOWEST_CONTRAST, Bounds, Slopes, WithDensity

# An estimate of the slope takes 1 − st to be no less than this, nor more than its inverse.
_LEAST_FACTOR = 0.3


@dataclass(frozen=True)
class TiedDensity(WithDensity):
    """A law for q, with ρ − 1 in proportion to its first map. Soft tissue has a slope near −1."""

    slope: float

    def contrast(self, maps: Array, at: Background, reference: Background) -> Array:
        # Only an image that has run away meets this limit.
        excess = np.maximum(self.slope * maps[:1], LOWEST_CONTRAST)
        return super().contrast(np.concatenate([maps, excess]), at, reference)

    def derivative(self, maps: Array, at: Background, reference: Background) -> Slopes:
        first, *others, dense = super().derivative(np.concatenate([maps, maps[:1]]), at, reference)
        return [first + self.slope * dense, *others]

    def maps(self, contrast: Array, reference: Background) -> Array:
        return self.law.maps(contrast[0], reference)

    def bounds(self, reference: Background) -> Bounds:
        return self.law.bounds(reference)


def slope_of(material: object) -> float:
    return material.slope if isinstance(material, TiedDensity) else 0.0


def favoured_slope(misfit: Misfit) -> tuple[float, float]:
    """Return the slope, and by how much it would lower Φ. Collective."""
    wavenumbers = misfit.operator.acquisition.wavenumbers.real[misfit.active]
    grid, modes, top = misfit.space.grid, to_modes(misfit.image[:1]), wavenumbers.max()
    # This is t at the highest wavenumber, which senses nothing beyond t = 2.
    turning = frequencies(grid) / (2 * (top * grid.domain.longer_side) ** 2)
    detail = turning * (turning <= 2) * modes
    # The image could take up the first two changes, which are the same at every wavenumber.
    factors = np.zeros((3, len(wavenumbers), 2))
    factors[0, :, 0] = factors[1, :, 1] = 1
    factors[2, :, 0] = (top / wavenumbers) ** 2
    maps = from_modes(np.concatenate([detail, modes]))
    gradient, hessian = quadratic_along(misfit, maps, factors)
    without, step = (-np.linalg.lstsq(hessian[:n, :n], gradient[:n], rcond=None)[0] for n in (2, 3))
    gain = (gradient[:2] @ without - gradient @ step) / 2

    # The image's detail is (1 − st)/(1 − s₀t) times the true one, so the step is in −s/(1 − st).
    typical, slope = (
        np.sum(turning * detail**2) / (np.sum(detail**2) or 1),
        slope_of(misfit.space.material),
    )
    moved = step[2] - slope / max(1 - slope * typical, _LEAST_FACTOR)
    slope = -moved / np.clip(1 - moved * typical, _LEAST_FACTOR, 1 / _LEAST_FACTOR)
    return misfit.team.agree((round(float(slope), 2), float(gain)))
