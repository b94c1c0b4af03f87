"""Whether data show a density, judged from an image that was fitted without one.

A smooth density scatters as the contrast Δρ/2κ² does. A scalar image mimics it at one wavenumber,
and the others reveal it: they need more or less of the image's fine detail, as 1/κ².
"""

import numpy as np

from hpcscatter.inverse._model.laws import quadratic_along
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._model.modes import frequencies, from_modes, to_modes


def gain_of_density(misfit: Misfit) -> float:
    """By how much such a term would lower Φ, beyond one that is the same at all κ. Collective."""
    wavenumbers = misfit.operator.acquisition.wavenumbers.real[misfit.active]
    modes, squares = to_modes(misfit.image[:1]), frequencies(misfit.space.grid)
    # No wave senses detail beyond 2κ.
    reach = (2 * wavenumbers.max() * misfit.space.grid.domain.longer_side) ** 2
    maps = from_modes(np.concatenate([np.minimum(squares / reach, 1) * modes, modes]))
    factors = np.zeros((3, len(wavenumbers), 2))
    factors[0, :, 0] = factors[1, :, 1] = 1
    factors[2, :, 0] = (wavenumbers.min() / wavenumbers) ** 2
    gradient, hessian = quadratic_along(misfit, maps, factors)
    without, both = (
        gradient[:n] @ np.linalg.lstsq(hessian[:n, :n], gradient[:n], rcond=None)[0] for n in (2, 3)
    )
    return misfit.team.agree(float(both - without) / 2)
