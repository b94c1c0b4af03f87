"""First gains and wave speed, from the wave that goes straight from source to receiver."""

from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._calibration.gains import SPEED_DEVIATION, paths
from hpcscatter.inverse._calibration.outliers import median, robust_weights
from hpcscatter.inverse._likelihoods.significance import EXPLAINS, least_evidence
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array

# Antennas explain an empty scan if they leave under this part of it. Beyond that they are unlike
# their model, or something stood between them.
EXPLAINED = 0.2
# Wave speeds are tried in steps of this many radians, on so many sources.
_SPEED_STEP, _SOURCES_TRIED = 0.2, 8
_SWEEPS = 8


class Reference(NamedTuple):
    """Gains, (W, S) and (W, R), and the part of the empty scan that they leave."""

    sources: Array
    receivers: Array
    unexplained: float = 0.0

    @property
    def pairs(self) -> Array:
        """The gain of each pair, (W, S, R)."""
        return self.sources[..., None] * self.receivers[:, None]


def unit_gains(shape: tuple[int, ...]) -> Reference:
    return Reference(np.ones(shape[:2], complex), np.ones(shape[::2], complex))


def total_field_gains(total: Array, direct: Array) -> Reference:
    """The sources' strengths or, if these plainly do not suffice, the gains of both sides."""
    _, one_side, both_sides = candidates(total, direct)
    needed = max(EXPLAINED, both_sides.unexplained / EXPLAINS) < one_side.unexplained
    # What is left is the object's doing.
    return (both_sides if needed else one_side)._replace(unexplained=0.0)


def empty_scan_gains(incident: Array, expected: Array) -> Reference:
    """The simplest that explain the scan without the target: none, the sources', or both sides'."""
    best, *richer = candidates(incident, expected)
    # Where no gains explain it, data that are roughly calibrated are better left alone.
    if richer[-1].unexplained > EXPLAINED and best.unexplained < 1:
        return best._replace(unexplained=richer[-1].unexplained)
    count, (wavenumbers, *sides) = np.isfinite(incident * expected).sum(), incident.shape
    for each, unknowns in zip(richer, wavenumbers * np.cumsum(sides), strict=True):
        # Schwarz's criterion, for gains that each rest on their share of the readings.
        price = least_evidence(count) + unknowns * np.log(max(count / unknowns, 1))
        best = (
            each
            if each.unexplained < best.unexplained * np.exp(-price / (2 * count or 1))
            else best
        )
    return best


def candidates(measured: Array, expected: Array, weights: Array | float = 1.0) -> list[Reference]:
    """No gains, those of the sources, and those of both sides. `weights` are of the ratios."""
    with np.errstate(all="ignore"):
        ratios = measured / expected
    usable = np.isfinite(ratios)
    if not (ratios := np.where(usable, ratios, 0)).any():
        return [unit_gains(measured.shape)] * 3

    def misses(gains: Reference) -> Array:
        pairs = gains.pairs
        return np.where(usable, np.abs(ratios / np.where(pairs != 0, pairs, 1) - 1), np.nan)

    one_side = both_sides = _strengths(np.where(usable, ratios, complex(np.nan, np.nan)))
    counted = weights * usable
    for sweep in range(_SWEEPS):
        receivers = _regress(ratios, both_sides.sources[:, :, None], counted, 1)
        both_sides = Reference(_regress(ratios, receivers[:, None], counted, 2), receivers)
        # Once the fit has roughly settled, outliers are discounted.
        if sweep % 3 == 2:
            left = misses(both_sides) * np.sqrt(weights)
            counted = weights * robust_weights(left, np.median(left[usable]))
    every = unit_gains(measured.shape), one_side, both_sides
    return [each._replace(unexplained=float(np.median(misses(each)[usable]))) for each in every]


def empty_scan_speed(acquisition: Acquisition, incident: Array, expected: Array) -> float:
    """The factor on the wavenumbers under which each source's phases agree best."""
    some = slice(None, None, -(-incident.shape[1] // _SOURCES_TRIED))
    phases = acquisition.wavenumbers.real[:, None, None] * paths(acquisition)[1][some]
    with np.errstate(all="ignore"):
        turns = np.exp(1j * np.angle(incident[:, some] / expected[:, some]))
    count, turns = np.isfinite(turns).sum(), np.nan_to_num(turns)
    if not (count and (spread := np.ptp(phases, axis=-1).max())):
        return 1.0

    def scatter(change: float) -> float:
        return 1 - np.abs(np.sum(turns * np.exp(-1j * change * phases), axis=-1)).sum() / count

    step = _SPEED_STEP / spread
    best = min(np.arange(-2 * SPEED_DEVIATION, 2 * SPEED_DEVIATION, step), key=scatter)
    best = min(best + step * np.linspace(-1, 1, 41), key=scatter)
    convincing = abs(best) > step / 4 and scatter(best) < EXPLAINS * scatter(0)
    return 1 + float(best) * convincing


def _strengths(ratios: Array) -> Reference:
    """Each source's strength at each wavenumber. Most receivers are not in the object's shadow."""
    with np.errstate(all="ignore"):
        # Medians of parts are taken about the mean phase, so they turn with the strength.
        turn = np.exp(1j * np.angle(np.nansum(ratios / np.abs(ratios), axis=-1)))
    ratios = ratios / turn[..., None]
    found = turn * (median(ratios.real) + 1j * median(ratios.imag))
    return unit_gains(ratios.shape)._replace(sources=np.where(np.abs(found) > 0, found, 1))


def _regress(values: Array, others: Array, weights: Array, axis: int) -> Array:
    power = np.sum(weights * squared(others), axis)
    found = np.sum(weights * others.conj() * values, axis) / np.where(power > 0, power, 1)
    # A silent antenna keeps the gain 1, and is then found to be dead.
    return np.where(found != 0, found, 1)
