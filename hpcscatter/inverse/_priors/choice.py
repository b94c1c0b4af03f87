"""The prior of each step: as the user gave it, or as the data suggest."""

from dataclasses import dataclass
from functools import lru_cache, partial, reduce

import numpy as np

from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.misfit import Curvature, _taper
from hpcscatter.inverse._model.modes import frequencies, from_modes, smoothed, to_modes
from hpcscatter.inverse._priors.gaussian import (
    GaussianPrior,
    Information,
    Stationary,
    most_likely_trust,
)
from hpcscatter.inverse._priors.matern import (
    FittedMatern,
    Matern,
    most_likely_matern,
    most_likely_scale,
)
from hpcscatter.inverse._protocols import Prior, ProximalPrior, WeightedPrior
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid

# Beside another prior, the Gaussian one only has to keep the posterior proper.
_BROAD_VARIANCE = 10.0**2
# This many modes give a deviation to a percent, which is what it is rounded to.
_MOST_FITTED_MODES = 10_000


@dataclass(frozen=True, eq=False)
class Penalty:
    """The sum of the priors of one step.

    Attributes:
        smooth: a user's own prior, and `stiffness` the diagonal of its precision in the modes.
        rough: a prior with no derivative.
    """

    gaussian: GaussianPrior
    smooth: Prior | None = None
    stiffness: Array | float = 0.0
    rough: ProximalPrior | None = None

    def value(self, image: Array, modes: Array | None = None) -> float:
        """The image's modes may be given, if they are at hand."""
        value = self.gaussian.value_of_modes(to_modes(image) if modes is None else modes)
        others = (term for term in (self.smooth, self.rough) if term is not None)
        return value + sum(float(term.value(image)) for term in others)


class PriorChoice:
    """A smooth prior, and perhaps a rough one that takes over for the last steps.

    Attributes:
        fitted: whether the smooth one is a Matérn prior that follows the evidence.
        smooth: the smooth one, if it is known only by its value and derivatives.
    """

    def __init__(
        self, smooth: Stationary | Prior, rough: ProximalPrior | None, grid: Grid, mean: Array
    ) -> None:
        self.rough, self.mean, self._grid = rough, mean, grid
        self.fitted, self.sharp = isinstance(smooth, FittedMatern), rough is not None
        self._centre = centre = to_modes(mean)
        self._broad = self._fixed = GaussianPrior(np.full(grid.shape, _BROAD_VARIANCE), centre)
        self._variances = lru_cache(1)(partial(Matern.variances, grid=grid))
        self.smooth = smooth if isinstance(smooth, Prior) else None
        if not isinstance(smooth, Prior):
            self._fixed = GaussianPrior(smooth.variances(grid), centre)

    def gaussian(self, estimate: Estimate) -> GaussianPrior:
        """The Gaussian prior as it stands; for a user's own, the nearest that is diagonal."""
        if self.smooth is not None:
            precision = _stiffness(self.smooth, estimate.image) + 1 / _BROAD_VARIANCE
            return GaussianPrior(1 / precision.mean(axis=0), self._centre)
        if not self.fitted:
            return self._fixed
        variances = self._variances(estimate.matern)
        if len(estimate.scales) > 1:
            variances = np.multiply.outer(np.square(estimate.scales), variances)
        return GaussianPrior(variances, self._centre)

    def weighted_rough(
        self,
        estimate: Estimate,
        curvature: Array,
        guide: Array | None = None,
        counted: bool = False,
    ) -> ProximalPrior | None:
        """The rough prior for one step. The estimate notes its weight."""
        if not isinstance(self.rough, WeightedPrior):
            return self.rough
        rough = self.rough.weighted(curvature, guide, estimate.resolved if counted else None)
        estimate.tv_weight = getattr(rough, "weight", None) or 0.0
        return rough

    def for_step(
        self,
        estimate: Estimate,
        gradient: Array,
        curvature: Curvature,
        reach: float,
        *,
        sharp: bool,
        each_part: bool = False,
        guide: Array | None = None,
        counted: bool = False,
    ) -> Penalty:
        """Fit what is to be fitted, and note it in the estimate.

        Args:
            gradient: of the misfit, in the modes.
            reach: the highest spatial frequency that the waves in use can sense.
            each_part: whether the parts after Re q get deviations of their own.
            guide: the image from which a rough prior takes its edges.
            counted: whether the steps count the resolved parameters from the whole Jacobian.
        """
        earlier, (whole, inner) = estimate.earlier, curvature
        band = _thinned(frequencies(self._grid) <= (reach * self._grid.domain.longer_side) ** 2)
        if earlier:
            alone = estimate.modes[0][band] - gradient[0][band] / whole[0][band]
            prior = self.gaussian(estimate)
            estimate.trust = most_likely_trust(earlier, prior, band, inner[0][band], alone)
            earlier = earlier.times(estimate.trust)
            gradient = gradient + earlier.precision * estimate.modes - earlier.shift
            whole, inner = whole + earlier.precision, inner + earlier.precision
        if sharp:
            if not counted:
                self._count_resolved(estimate, curvature, earlier)
            rough = self.weighted_rough(estimate, inner, guide, counted)
            return Penalty(self._broad.given(earlier), rough=rough)
        if self.fitted:
            # The edge of the domain can hold most of the curvature, as in a lossy bath. So the
            # evidence takes both the gradient and the curvature away from it.
            step = gradient / whole if earlier else _tapered(gradient) / inner
            fitted = estimate.modes - self._centre - step
            estimate.matern = most_likely_matern(
                self._grid, band, inner[0][band], fitted[0][band], rounded=not each_part
            )
            if each_part:
                shape = self._variances(estimate.matern)[band]
                others = zip(inner[1:, band], fitted[1:, band], strict=True)
                estimate.scales = (1.0, *(most_likely_scale(shape, *each) for each in others))
        self._count_resolved(estimate, curvature, earlier)
        gaussian = self.gaussian(estimate)
        if self.smooth is None:
            return Penalty(gaussian.given(earlier))
        return Penalty(self._broad.given(earlier), self.smooth, 1 / gaussian.variances)

    def _count_resolved(
        self, estimate: Estimate, curvature: Curvature, earlier: Information | None
    ) -> None:
        precision = 1 / self.gaussian(estimate).variances + (earlier.precision if earlier else 0)
        estimate.resolved = float(np.sum(curvature.inner / (curvature.inner + precision)))


def evened(prior: Prior, image: Array, floor: float) -> tuple[Array, Array]:
    """Factors on the nodes that even out a prior's precision, and its `_stiffness` under them.

    No diagonal in the modes can follow a precision that varies by orders of magnitude from place
    to place. `floor` is the curvature that the data lend to every node.
    """
    local = floor + np.maximum(prior.curvature(image, np.ones(image.shape)), 0)
    factors = np.sqrt(local.min() / local)
    return factors, _stiffness(prior, image, factors)


def _stiffness(prior: Prior, image: Array, factors: Array | float = 1.0) -> Array:
    """The diagonal of a precision in the modes, from one product with random signs."""
    signs = np.random.default_rng(0).choice([-1.0, 1.0], image.shape)
    product = factors * np.asarray(prior.curvature(image, factors * from_modes(signs)))
    return np.maximum(smoothed(signs * to_modes(product)), 0)


def _tapered(modes: Array) -> Array:
    return to_modes(reduce(np.multiply.outer, map(_taper, modes.shape[1:])) * from_modes(modes))


def _thinned(band: Array) -> Array:
    """A fixed random choice among the modes of a band, if there are more than a fit needs."""
    return band & (np.random.default_rng(0).random(band.shape) * band.sum() < _MOST_FITTED_MODES)
