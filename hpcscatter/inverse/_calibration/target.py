"""Calibration on a known target, which the same equipment has scanned.

The target's measured field is its modelled one P, times a gain for each antenna and a factor c for
each pair, plus noise of the variance σ². The factors have the prior N(1, τ²), and the evidence sets
τ and σ. So a pair that saw the target well is corrected, and one in a null of its field is not.
"""

from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._calibration.reference import Reference, candidates
from hpcscatter.inverse._likelihoods.noise import proportional_variance
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array


class Correction(NamedTuple):
    """What the scan of a known target shows.

    Attributes:
        gains: of the antennas, with the part of that scan which they leave.
        factors, variances: the mean and the variance of each pair's c, (W, S, R).
        noise: σ², (W, 1, 1).
    """

    gains: Reference
    factors: Array
    variances: Array
    noise: Array


def correction(measured: Array, modelled: Array) -> Correction:
    """From the target's scattered fields, (W, S, R), with NaN where they were not measured."""
    power = squared(modelled) * ~np.isnan(measured)
    gains = candidates(measured, modelled, power / power.mean(axis=(1, 2), keepdims=True))[2]
    left = measured / gains.pairs - modelled
    levels = []
    for misses, strengths in zip(squared(left), power, strict=True):
        seen = ~np.isnan(misses)
        levels.append(proportional_variance(misses[seen], np.ones(1), strengths[seen]))
    noise, spread = np.transpose(levels)[..., None, None]
    noise = noise + np.finfo(float).tiny
    variances = spread * (noise / (spread * power + noise))
    factors = 1 + spread * modelled.conj() * np.nan_to_num(left) / (spread * power + noise)
    shares = np.nansum(squared(left), axis=(1, 2)) / power.sum(axis=(1, 2))
    return Correction(
        gains._replace(unexplained=float(np.sqrt(np.median(shares)))), factors, variances, noise
    )
