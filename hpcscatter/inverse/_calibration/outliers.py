"""Single measurements that no medium explains.

They are one more component of the likelihood, which is rare and broad. A reading belongs to it if
noise would give none so far out in a hundred scans, and is then set aside whole.
"""

import numpy as np

from hpcscatter.inverse._likelihoods.significance import DECISIVE
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array

_NEIGHBOURS = np.array([-2, -1, 1, 2])
# The median of |z|² for a standard complex Gaussian.
_MEDIAN_POWER = np.log(2)
# Medians are taken over about so many readings.
_READINGS = 20_000


def median(values: Array) -> Array:
    """Along the last axis, without the NaNs; far quicker than NumPy's."""
    middle = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=-1), middle, axis=-1)[..., 0]


def robust_weights(misses: Array, typical: Array | float) -> Array:
    """Cauchy's weights, which discount what misses by over three times the typical; 0 at NaN."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(1 / (1 + (misses / (3 * typical + np.finfo(float).eps)) ** 2))


def find_outliers(residual: Array, predicted: Array, least: float, scan: int) -> Array:
    """Return where a residual, (S, R) with NaN at the gaps, is far beyond the noise.

    The noise at a reading is the largest of: the `least` variance; the median of all; the share of
    its own signal that the strongest readings show; and the median of its neighbours, since what
    the image has yet to explain comes in patches. `scan` counts the readings of all wavenumbers.
    """
    power = squared(residual)
    measured = np.flatnonzero(~np.isnan(power))
    if not measured.size:
        return np.zeros(power.shape, bool)
    some = measured[:: -(-measured.size // _READINGS)]
    signal = squared(predicted.flat[some])
    strong = (signal >= np.quantile(signal, 0.9)) & (signal > 0)
    share = np.median(power.flat[some[strong]] / signal[strong]) if strong.any() else 0
    # A real value has heavier tails, for the same median, than a complex one.
    limit = (np.log(scan) + DECISIVE) / _MEDIAN_POWER * (1 if np.iscomplexobj(residual) else 3)
    floor = max(np.median(power.flat[some]), least * _MEDIAN_POWER)
    found = power > limit * floor
    found[found] = power[found] > limit * share * squared(predicted[found])
    rows, columns = np.nonzero(found)
    near = power[rows[:, None], (columns[:, None] + _NEIGHBOURS) % power.shape[1]]
    found[rows, columns] = ~(power[rows, columns] <= limit * median(near))
    return found
