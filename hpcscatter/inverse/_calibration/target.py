"""Calibration on a known target, which the same equipment has scanned.

The target's measured field is its modelled one P, times a gain for each antenna and a factor c for
each pair, plus noise of the variance σ². The factors have the prior N(1, τ²), and the evidence sets
τ and σ. So a pair that saw the target well is corrected, and one in a null of its field is not.
"""

from typing import NamedTuple

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.inverse._calibration.reference import Reference, candidates
from hpcscatter.inverse._likelihoods.noise import proportional_variance
from hpcscatter.learning._compatibility import check_antennas
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import SAME_WITHIN
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._measurements import Measurements, rms_field, some_wavenumbers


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


def scan_for(scan: Measurements, data: Measurements) -> Measurements:
    """The calibration scan at the data's wavenumbers.

    Raises:
        InputError: if it cannot calibrate them.
    """
    words = "the `calibration_scan` has", "the data have", "give scans by the same equipment"
    check_antennas(scan.acquisition, data.acquisition, words)
    wanted = data.acquisition.wavenumbers
    apart = np.abs(scan.acquisition.wavenumbers / wanted[:, None] - 1)
    scan = some_wavenumbers(scan, apart.argmin(axis=1))
    silent = (rms_field(scan.values) == 0) & (rms_field(data.values) > 0)
    if (lacking := wanted[(apart.min(axis=1) > SAME_WITHIN) | silent]).size:
        raise InputError(
            f"the `calibration_scan` has nothing at the wavenumber {lacking[0].real:.6g}; choose "
            "`wavenumbers` that both scans have"
        )
    if (
        "total" in (scan.quantity, data.quantity)
        and scan.incident is None
        and data.incident is None
    ):
        raise InputError(
            "a `calibration_scan` corrects scattered fields, so total ones need the scan without "
            "a target; give it as `incident`"
        )
    return scan


def correction(measured: Array, modelled: Array) -> Correction:
    """From the target's scattered fields, (W, S, R), with NaN where they were not measured."""
    power = squared(modelled) * ~np.isnan(measured)
    typical = power.mean(axis=(1, 2), keepdims=True) + np.finfo(float).tiny
    gains = candidates(measured, modelled, power / typical)[2]
    left = measured / gains.pairs - modelled
    levels = []
    for misses, strengths in zip(squared(left), power, strict=True):
        seen = ~np.isnan(misses)
        levels.append(proportional_variance(misses[seen], np.ones(1), strengths[seen]))
    noise, spread = np.transpose(levels)[..., None, None]
    noise = noise + np.finfo(float).tiny
    variances = spread * (noise / (spread * power + noise))
    factors = 1 + spread * modelled.conj() * np.nan_to_num(left) / (spread * power + noise)
    shares = np.nan_to_num(squared(left)).mean(axis=(1, 2), keepdims=True) / typical
    return Correction(
        gains._replace(unexplained=float(np.sqrt(np.median(shares)))), factors, variances, noise
    )
