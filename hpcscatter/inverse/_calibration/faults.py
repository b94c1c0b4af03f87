"""Antennas that are dead, reversed, swapped or senseless.

Each shows in its own row or column of the data, at every wavenumber. They are judged only against
a fit that explains the other antennas, and a repair must explain the antenna too.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hpcscatter.inverse._calibration.outliers import median, robust_weights
from hpcscatter.inverse._likelihoods.significance import EXPLAINS
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array

# An antenna is dead if it is so many times weaker than the typical one, and senseless if it misfits
# by so many times as much. No more than one in so many can be bad.
_TIMES = 5.0
# Swaps are tried among so many of the worst.
_SUSPECTS = 8


@dataclass(frozen=True)
class Faults:
    """Of the sources or of the receivers, by their places in the user's data."""

    dead: tuple[int, ...] = ()
    reversed: tuple[int, ...] = ()
    senseless: tuple[int, ...] = ()
    swapped: tuple[tuple[int, int], ...] = ()

    def order(self, count: int) -> Array:
        """The antenna whose data each one should have. Applied twice, it changes nothing."""
        order = np.arange(count)
        for pair in self.swapped:
            order[list(pair)] = pair[::-1]
        return order

    def factors(self, count: int) -> Array:
        """1 for each antenna, −1 if it is reversed, and NaN if its data are of no use."""
        factors = np.ones(count)
        factors[list(self.reversed)], factors[[*self.dead, *self.senseless]] = -1, np.nan
        return factors


@np.errstate(all="ignore")
def find_faults(data: Array, model: Array, signal: Array) -> Faults:
    """Compare antennas with what they should read, but for gains of their own.

    Arrays are (antennas, wavenumbers, the other antennas), in units of each wavenumber's field.
    `data` has NaN at the gaps, and `signal` is the scattered part of `model`.
    """
    present = ~np.isnan(data).all(axis=(1, 2))
    if not np.abs(signal).any():
        return Faults()
    gaps = 0 * np.abs(data)
    size, expected, scattered = (_typical(each + gaps) for each in (data, model, signal))
    dead = size / expected < median(size / expected) / _TIMES
    gains, misfits = _fit(data, model)
    misfits = np.where(present & ~dead, misfits * expected / size, np.nan)

    swapped: list[tuple[int, int]] = []
    suspects = np.argsort(-np.nan_to_num(misfits))[:_SUSPECTS].tolist()
    for pair in map(list, combinations(suspects, 2)):
        if not np.isin(pair, swapped).any() and (EXPLAINS * misfits[pair] > median(misfits)).all():
            crossed = _fit(data[pair], model[pair[::-1]])[1]
            crossed *= _typical(model[pair[::-1]] + gaps[pair]) / size[pair]
            if (crossed < np.minimum(misfits[pair], EXPLAINS * scattered[pair[::-1]])).all():
                swapped.append((min(pair), max(pair)))
    rest = present & ~dead & ~np.isin(np.arange(len(data)), swapped)
    senseless = rest & (misfits > np.maximum(_TIMES * median(misfits), EXPLAINS * scattered))
    turns = np.nansum(gains / np.abs(gains), axis=1)
    angles = np.abs(np.angle(turns * np.conj(np.sum(turns[rest] / np.abs(turns[rest])))))
    # Among antennas whose phases are all over the circle, none is reversed.
    flipped = rest & ~senseless & (np.median(angles[rest]) < np.pi / 4) & (angles > 3 * np.pi / 4)
    if (senseless | flipped).sum() > np.ceil(present.sum() / _TIMES):
        senseless[:] = flipped[:] = False
    places = (tuple(np.flatnonzero(each).tolist()) for each in (dead, flipped, senseless))
    return Faults(next(places), next(places), next(places), tuple(sorted(swapped)))


def _typical(values: Array) -> Array:
    return median(np.abs(values).reshape(len(values), -1))


def _fit(data: Array, model: Array) -> tuple[Array, Array]:
    """Each antenna's gain at each wavenumber, and its median misfit. Outliers move neither."""
    filled, misses = np.nan_to_num(data), np.abs(data)
    for _ in range(3):
        weights = robust_weights(misses, _typical(misses)[:, None, None])
        gains = np.sum(weights * model.conj() * filled, -1) / np.sum(weights * squared(model), -1)
        misses = np.abs(data - gains[..., None] * model)
    return gains, _typical(misses)
