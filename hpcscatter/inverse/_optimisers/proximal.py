"""The Gauss–Newton step under a rough prior or bounds, neither of which is smoothed.

    min  gᵀδ + ½δᵀHδ + ½‖q + δ − mean‖²_C⁻¹ + R(q + δ),   lower ≤ q + δ ≤ upper

Accelerated proximal gradients (FISTA) run in a metric that is close to H, so the number of
products with H does not grow with the grid. Each proximal problem is solved by a few warm-started
ADMM iterations, which need no Helmholtz solve.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from hpcscatter.inverse._model.modes import to_modes
from hpcscatter.inverse._priors.gaussian import GaussianPrior
from hpcscatter.inverse._priors.splitting import Splitting
from hpcscatter.problem._arrays import Array

# The metric starts this much above H, and is raised this much above what it has proved to need.
_MARGIN = 1.2


class Metric(Protocol):
    """A stand-in B for H, in the cosine modes."""

    @property
    def diagonal(self) -> Array | float:
        """The part of B that is diagonal."""

    def energy(self, modes: Array) -> float:
        """Return xᵀBx."""

    def inverse(self, scale: float, added: Array) -> Callable[[Array], Array]:
        """Return the inverse of scale·B plus a diagonal."""


class Diagonal(NamedTuple):
    """The `Metric` of a scan that senses each mode nearly apart from the others."""

    diagonal: Array

    def energy(self, modes: Array) -> float:
        return float(np.vdot(modes, self.diagonal * modes))

    def inverse(self, scale: float, added: Array) -> Callable[[Array], Array]:
        return partial(np.multiply, 1 / (scale * self.diagonal + added))


def proximal_step(
    hessian: Callable[[Array], Array],
    gradient: Array,
    metric: Metric,
    gaussian: GaussianPrior,
    splitting: Splitting,
    image: Array,
    *,
    enough: float,
    most: int,
    agree: Callable[[Any], Any] = lambda value: value,
) -> Array:
    """Return δ. `hessian`, `gradient` and δ are in the cosine modes; `splitting` holds R.

    It stops after `most` products with H, or when an iteration moves less than `enough` in
    the squared norm of the metric. `agree` makes a value the same on all ranks.
    """
    precision, origin = 1 / gaussian.variances, to_modes(image)
    constant, added = precision * gaussian.centre - gradient, precision + splitting.added
    step = product = ahead = ahead_product = np.zeros_like(image)
    scale, momentum = _MARGIN, 1.0
    inverse = metric.inverse(scale, added)
    for _ in range(most):
        centre = origin + ahead
        new = splitting(inverse, constant - ahead_product - added * centre, centre) - origin
        new_product, move = hessian(new), new - ahead
        moved, bent = agree([metric.energy(move), np.vdot(move, new_product - ahead_product)])
        if moved == 0:
            return new
        # The metric must dominate H along the move, or the iteration is not a descent.
        if bent > scale * moved:
            scale = _MARGIN * bent / moved
            inverse = metric.inverse(scale, added)
            continue
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        carry, momentum = (momentum - 1) / following, following
        ahead = new + carry * (new - step)
        ahead_product = new_product + carry * (new_product - product)
        advance, step, product = new - step, new, new_product
        if agree(metric.energy(advance) < enough):
            break
    return step
