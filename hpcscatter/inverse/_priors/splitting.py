"""The one solver for rough priors and bounds: ADMM, with cosine transforms and no wave solve.

    min  ½‖x‖²_metric − xᵀtarget + R(x),   lower ≤ x ≤ upper

The metric is diagonal in the cosine modes. The bounds get a copy of x, and a prior of the form
f(Lx) gets a copy of Lx. Any other prior shares the bounds' copy.
"""

from collections.abc import Callable

import numpy as np

from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._protocols import AnalysisPrior, ProximalPrior
from hpcscatter.problem._arrays import Array

_OVER_RELAXATION = 1.7
# The stiffness is such that each iteration shrinks Lx by this part of the image's range.
_SHRINKAGE = 0.03
# For a proximal map that starts cold, and has to be exact.
_COLD_ITERATIONS = 300


class Splitting:
    """Keeps its copies and their duals, so each call goes on from the last.

    Args:
        clip: brings an image within the bounds.
        image: where the iteration starts.
        metric: that of a typical call, from which the stiffnesses are set.
    """

    def __init__(
        self,
        prior: ProximalPrior | None,
        clip: Callable[[Array], Array],
        image: Array,
        metric: Array,
    ) -> None:
        self._analysis = prior if isinstance(prior, AnalysisPrior) else None
        self._pointwise, self._clip = None if self._analysis else prior, clip
        self._added: Array | float = 0.0
        if self._analysis:
            self._stiffness = _slope(self._analysis, image) / (_SHRINKAGE * (np.ptp(image) or 1))
            self._added = self._stiffness * self._analysis.gram(image.shape)
            self._copy = self._analysis.transform(image)
            self._duals = np.zeros_like(self._copy)
        # The bounds act on the modes that neither the data nor the prior hold firmly.
        self._bound_stiffness = float(np.quantile(metric + self._added, 0.02))
        self._added = self._added + self._bound_stiffness
        self._bounded, self._bound_duals = clip(image), np.zeros_like(image)

    def __call__(self, metric: Array, target: Array, iterations: int) -> Array:
        """Return x. The metric, the target and x are all in the modes."""
        relax, diagonal, prior = _OVER_RELAXATION, metric + self._added, self._analysis
        for _ in range(iterations):
            force = self._bound_stiffness * (self._bounded - self._bound_duals)
            if prior:
                force += self._stiffness * prior.transpose(self._copy - self._duals)
            modes = (target + to_modes(force)) / diagonal
            image = relax * from_modes(modes)
            self._bound_duals += image + (1 - relax) * self._bounded
            self._bounded = self._clip(self._shrunk(self._bound_duals))
            self._bound_duals -= self._bounded
            if prior:
                self._duals += prior.transform(image) + (1 - relax) * self._copy
                self._copy = prior.shrink(self._duals, 1 / self._stiffness)
                self._duals -= self._copy
        return modes

    def _shrunk(self, image: Array) -> Array:
        if self._pointwise is None:
            return image
        return np.asarray(self._pointwise.proximal(image, 1 / self._bound_stiffness))


def proximal_map(prior: AnalysisPrior, image: Array, step: float) -> Array:
    """The x that minimises ½‖x − image‖² + step·R(x)."""
    metric = np.full(image.shape, 1 / step)
    splitting = Splitting(prior, np.copy, image, metric)
    return from_modes(splitting(metric, metric * to_modes(image), _COLD_ITERATIONS))


def _slope(prior: AnalysisPrior, image: Array) -> float:
    """How fast f grows with |Lx|, measured on an image with one bright node; λ for TV."""
    spike = np.zeros_like(image)
    spike.flat[0] = 1
    return (prior.value(spike) - prior.value(0 * spike)) / np.linalg.norm(prior.transform(spike))
