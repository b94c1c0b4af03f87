"""Choosing the floor δ, the rank and the widening of covariances on held-out samples."""

from dataclasses import dataclass, replace

import numpy as np

from hpcscatter._mixture.density import Array, squared
from hpcscatter._mixture.em import Components, expect, floored
from hpcscatter._mixture.subspace import Reduced
from hpcscatter._parallel.team import Ranks

# Axes fitted to few samples hold more of a fresh sample than of those; this makes up for it.
_WIDENINGS = (1.0, 1.25, 1.6, 2.0, 3.0, 5.0)
# δ over a component's variance per entry: first by decades, then more finely about the best.
_COARSE_FLOORS = 10.0 ** np.arange(-10, 2)
_FINE_FLOORS = 10.0 ** (np.arange(-4, 5) / 6)
# Held-out log-likelihoods closer than this, in nats a sample, tie; the simpler choice wins.
TIE = 1e-3


@dataclass(frozen=True)
class Calibration:
    """How sample covariances become those of the mixture.

    Attributes:
        floor: δ over the component's variance per entry.
        rank: the most eigenvalues that may exceed δ.
        widening: the factor on those eigenvalues.
    """

    floor: float
    rank: int
    widening: float

    def floors(self, levels: Array, least: float) -> Array:
        """δ, (K, B), of components with these variances per entry."""
        return np.maximum(self.floor * levels, least)


def calibrate(
    raw: Components, levels: Array, least: float, held: Reduced, labels: Array, ranks: Ranks
) -> tuple[Calibration, Array]:
    """Return the best calibration, and the log-likelihood of this rank's held-out samples.

    Args:
        raw: the mixture with the eigenvalues of the sample covariances as its variances.
        levels: its variance per entry, (K, B).
        least: the smallest δ.
        held: samples that took no part in it.
        labels: their responsibilities, (n, K).
    """
    along = []
    for shares, mean, axes in zip(labels.T, raw.means, raw.axes, strict=True):
        along.append(shares @ squared((held.coordinates - mean[:, None]) @ axes.conj()))
    energies = ranks.sum(np.stack(along))
    totals = energies.sum(axis=2) + ranks.sum((held.outside @ labels).T)
    counts = ranks.sum(labels.sum(axis=0))

    def best_of(floors: Array, widenings: tuple[float, ...]) -> Calibration:
        # Axes: floor, widening, component, block, eigenvalue.
        delta = np.maximum(floors[:, None, None] * levels, least)
        flat = (counts @ np.log(delta)) @ held.lengths + (totals / delta).sum(axis=(1, 2))
        delta = delta[:, None, :, :, None]
        ratios = np.maximum(np.multiply.outer(widenings, raw.variances) / delta, 1)
        changes = counts[:, None, None] * np.log(ratios) + energies / delta * (1 / ratios - 1)
        by_rank = np.insert(changes.sum(axis=(2, 3)).cumsum(axis=2), 0, 0, axis=2)
        costs = flat[:, None, None] + by_rank
        floor, widening, rank = np.argwhere(costs <= costs.min() + TIE * counts.sum())[0]
        return Calibration(float(floors[floor]), int(rank), widenings[widening])

    rough = best_of(_COARSE_FLOORS, _WIDENINGS[::3])
    chosen = best_of(rough.floor * _FINE_FLOORS, _WIDENINGS)
    floors = chosen.floors(levels, least)
    variances = floored(chosen.widening * raw.variances, floors, chosen.rank)
    return chosen, expect(held, replace(raw, variances=variances, floors=floors))[0]
