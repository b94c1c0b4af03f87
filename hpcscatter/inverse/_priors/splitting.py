"""The one solver for rough priors and bounds: ADMM, with cosine transforms and no wave solve.

    min  ½‖x‖²_metric − xᵀtarget + R(x),   lower ≤ x ≤ upper

The bounds get a copy of x, and a prior of the form f(Lx) gets a copy of Lx. Any other prior shares
the bounds' copy. The copies add to the metric a term that is diagonal in the cosine modes.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._protocols import AnalysisPrior, ProximalPrior
from hpcscatter.problem._arrays import Array

_OVER_RELAXATION = 1.7
# The stiffness is such that each iteration shrinks Lx by this part of the image's range.
_SHRINKAGE = 0.025
# For a proximal map that starts cold, and has to be exact.
_COLD_ITERATIONS = 300


class Splitting:
    """Keeps its copies and their duals, so each call goes on from the last.

    Args:
        clip: brings an image within the bounds.
        image: where the iteration starts.
        metric: the diagonal of that of a typical call, from which the stiffnesses are set.
        iterations: in each call.
        earlier: the splitting of a similar problem, whose duals are taken over.

    Attributes:
        added: what the copies add to the metric, in the modes.
    """

    def __init__(
        self,
        prior: ProximalPrior | None,
        clip: Callable[[Array], Array],
        image: Array,
        metric: Array,
        iterations: int,
        earlier: "Splitting | None" = None,
    ) -> None:
        self._iterations = iterations
        self._analysis = prior if isinstance(prior, AnalysisPrior) else None
        self._pointwise, self._clip = None if self._analysis else prior, clip
        self.added: Array | float = 0.0
        if self._analysis:
            self._stiffness = _slope(self._analysis, image) / (_SHRINKAGE * (np.ptp(image) or 1))
            self.added = self._stiffness * self._analysis.gram(image.shape)
            self._copy = self._analysis.transform(image)
            self._duals = np.zeros_like(self._copy)
            if earlier:
                self._duals += earlier._stiffness / self._stiffness * earlier._duals
        # The bounds act on the modes that neither the data nor the prior hold firmly.
        self._bound_stiffness = float(np.quantile(metric + self.added, 0.02))
        self.added = self.added + self._bound_stiffness
        self._bounded, self._bound_duals = clip(image), np.zeros_like(image)
        if earlier:
            ratio = earlier._bound_stiffness / self._bound_stiffness
            self._bound_duals += ratio * earlier._bound_duals

    def __call__(
        self, inverse: Callable[[Array], Array], target: Array, centre: Array | float = 0.0
    ) -> Array:
        """Return x. Everything is in the modes.

        Args:
            inverse: that of the metric plus `added`.
            target: the target, less the product of that sum with `centre`. A centre near x
                spares the inverse a loss of digits.
        """
        relax, prior = _OVER_RELAXATION, self._analysis
        for _ in range(self._iterations):
            force = self._bound_stiffness * (self._bounded - self._bound_duals)
            if prior:
                force += self._stiffness * prior.transpose(self._copy - self._duals)
            modes = centre + inverse(target + to_modes(force))
            image = relax * from_modes(modes)
            self._bound_duals += image + (1 - relax) * self._bounded
            self._bounded = self._clip(self._shrunk(self._bound_duals))
            self._bound_duals -= self._bounded
            if prior:
                self._duals += prior.transform(image) + (1 - relax) * self._copy
                self._copy = prior.shrink(self._duals, 1 / self._stiffness)
                self._duals -= self._copy
        return modes

    def with_diagonal(self, metric: Array, target: Array) -> Array:
        """Return x, for a metric that is diagonal."""
        return self(partial(np.multiply, 1 / (metric + self.added)), target)

    def _shrunk(self, image: Array) -> Array:
        if self._pointwise is None:
            return image
        return np.asarray(self._pointwise.proximal(image, 1 / self._bound_stiffness))


def proximal_map(prior: AnalysisPrior, image: Array, step: float) -> Array:
    """The x that minimises ½‖x − image‖² + step·R(x)."""
    metric = np.full(image.shape, 1 / step)
    splitting = Splitting(prior, np.copy, image, metric, _COLD_ITERATIONS)
    return from_modes(splitting.with_diagonal(metric, metric * to_modes(image)))


def _slope(prior: AnalysisPrior, image: Array) -> float:
    """How fast f grows with |Lx|, on the image with one node raised; about λ for TV."""
    image = image.copy()
    image.flat[0] += np.ptp(image) or 1
    return (prior.value(image) - prior.value(0 * image)) / np.abs(prior.transform(image)).sum()
