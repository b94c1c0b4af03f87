"""Error bars of an image with too many resolved modes for eigenpairs.

The posterior's precision A = H + C⁻¹ is close to its diagonal D in the cosine modes, and D⁻¹ gives
a variance at each node exactly. Random probes measure what that misses. For standard normal ε,

    diag(A⁻¹) = diag(D⁻¹) + E[u ⊙ (A⁻¹ D u − u)],   u = D^−½ ε

Each probe costs one solve by conjugate gradients. The last term varies slowly over the image, so
it is averaged over half a wavelength around each node, and a few probes are enough.
"""

import numpy as np
from scipy import fft

from hpcscatter._progress import Progress
from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.conjugate_gradients import conjugate_gradients
from hpcscatter.problem._arrays import Array

# A solve ends when it leaves this part of its squared residual, or after so many products.
_REDUCTION, _MOST_PRODUCTS = 1e-2, 12


def variance_at_nodes(variances: Array) -> Array:
    """Of an image whose cosine modes are independent, and have these variances."""
    for axis in range(1, variances.ndim):
        squares = fft.dct(np.eye(variances.shape[axis]), axis=0, norm="ortho") ** 2
        variances = (variances.swapaxes(axis, -1) @ squares).swapaxes(axis, -1)
    return variances


def probe_posterior(
    objective: Objective, precision: Array, curvature: Array, count: int
) -> tuple[Array, Array]:
    """Return the variance at each node, and `count` rough draws about zero. Collective.

    Args:
        precision, curvature: C⁻¹ and the diagonal of H, in the modes.
    """
    misfit, diagonal = objective.misfit, precision + curvature
    rng, progress = np.random.default_rng(objective.seed), Progress("error bars", count)
    missed, draws = np.zeros(diagonal.shape), []
    for done in range(1, count + 1):
        probe = rng.normal(size=diagonal.shape) / np.sqrt(diagonal)
        solved = conjugate_gradients(
            lambda modes: to_modes(misfit.hessian(from_modes(modes))) + precision * modes,
            diagonal * probe,
            diagonal,
            enough=_REDUCTION * probe.size,
            most=_MOST_PRODUCTS,
            agree=misfit.team.agree,
        )
        missed += from_modes(probe) * from_modes(solved - probe) / count
        # Halfway between the two has the covariance A⁻¹, to first order in A − D.
        draws.append(from_modes(probe + solved) / 2)
        progress.update(done, f"probe {done} of {count}")
    widths = 2 * np.pi / objective.reach() / np.array(objective.space.grid.spacing)
    rough = variance_at_nodes(1 / diagonal)
    ratios = _averaged(missed / rough, widths)
    # A node's variance is at least that which it would have if all others were known.
    least = 1 / variance_at_nodes(diagonal)
    return np.maximum(rough * (1 + ratios), least), np.array(draws)


def _averaged(values: Array, widths: Array) -> Array:
    """Over so many nodes along each axis. The edge stands out, so it is averaged along itself."""
    from scipy.ndimage import gaussian_filter

    averaged = gaussian_filter(values, [0, *widths])
    for axis in range(1, values.ndim):
        others = tuple(each for each in range(1, values.ndim) if each != axis)
        averaged += np.mean(values - averaged, axis=others, keepdims=True)
    return averaged
