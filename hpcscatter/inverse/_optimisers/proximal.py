"""The Gauss–Newton step under total variation or bounds, neither of which is smoothed.

    min  gᵀδ + ½δᵀHδ + ½‖q + δ − mean‖²_C⁻¹ + λ Σ|∇(q + δ)|,   lower ≤ q + δ ≤ upper

Accelerated proximal gradients (FISTA) run in the metric of H's diagonal in the cosine modes, so
the number of products with H does not grow with the grid. Each proximal problem is solved by a
few warm-started ADMM iterations, which need cosine transforms but no Helmholtz solve.
"""

from collections.abc import Callable

import numpy as np

from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._priors.choice import Penalty
from hpcscatter.inverse._priors.total_variation import (
    TotalVariation,
    differences,
    differences_transposed,
    laplacian,
    lengths,
)
from hpcscatter.problem._arrays import Array

# For each product with H. TV takes many products, and each starts from the last one's answer.
_ADMM_ITERATIONS, _TV_ITERATIONS = 15, 8
_OVER_RELAXATION = 1.7
# ADMM shrinks differences by this part of the image's range at each iteration.
_SHRINKAGE = 0.03


class _Proximal:
    """Minimises ½‖x‖²_metric − xᵀtarget + penalty(x); metric and target are in the modes."""

    def __init__(self, penalty: Penalty, space: ImageSpace, image: Array, metric: Array) -> None:
        self._variances, self._laplacian = penalty.gaussian.variances, laplacian(image.shape)
        self._space, self._rough = space, penalty.rough
        weight = penalty.rough.weight if isinstance(penalty.rough, TotalVariation) else 0.0
        self._threshold = _SHRINKAGE * max(float(np.ptp(image)), 1e-12)
        self._edge_stiffness = weight / self._threshold
        self._edges = differences(image)
        self._edge_duals = np.zeros_like(self._edges)
        # The bounds act on the modes that neither the data nor the prior hold firmly.
        held = metric + 1 / self._variances + self._edge_stiffness * self._laplacian
        self._bound_stiffness = float(np.quantile(held, 0.02))
        self._bounded, self._bound_duals = space.clip(image), np.zeros_like(image)
        self._pull_to_mean = to_modes(penalty.gaussian.mean) / self._variances

    def __call__(self, metric: Array, target: Array) -> Array:
        relax = _OVER_RELAXATION
        diagonal = metric + 1 / self._variances + self._bound_stiffness
        diagonal = diagonal + self._edge_stiffness * self._laplacian
        target = target + self._pull_to_mean
        for _ in range(_TV_ITERATIONS if self._edge_stiffness else _ADMM_ITERATIONS):
            pull = self._bound_stiffness * (self._bounded - self._bound_duals)
            if self._edge_stiffness:
                pull += self._edge_stiffness * differences_transposed(
                    self._edges - self._edge_duals
                )
            modes = (target + to_modes(pull)) / diagonal
            image = from_modes(modes)
            self._bound_duals += relax * image + (1 - relax) * self._bounded
            self._bounded = self._pointwise(self._bound_duals)
            self._bound_duals -= self._bounded
            if self._edge_stiffness:
                self._edge_duals += differences(relax * image) + (1 - relax) * self._edges
                length = np.maximum(lengths(self._edge_duals), self._threshold)
                self._edges = self._edge_duals * (1 - self._threshold / length)
                self._edge_duals -= self._edges
        return modes

    def _pointwise(self, image: Array) -> Array:
        """A user's own proximal map shares the bounds' copy of the image."""
        if self._rough is not None and not isinstance(self._rough, TotalVariation):
            image = np.asarray(self._rough.proximal(image, 1 / self._bound_stiffness))
        return self._space.clip(image)


def proximal_step(
    hessian: Callable[[Array], Array],
    gradient: Array,
    curvature: Array,
    penalty: Penalty,
    space: ImageSpace,
    image: Array,
    *,
    enough: float,
    most: int,
) -> Array:
    """Return δ. `hessian`, `gradient`, `curvature` and δ are all in the cosine modes.

    It stops after `most` products with H, or when an iteration moves less than `enough` in
    the squared norm of the metric.
    """
    metric = curvature
    proximal, origin = _Proximal(penalty, space, image, metric), to_modes(image)
    step = product = ahead = ahead_product = np.zeros_like(image)
    bound, momentum = 1.5, 1.0
    for _ in range(most):
        scaled = bound * metric
        new = proximal(scaled, scaled * (origin + ahead) - gradient - ahead_product) - origin
        new_product, move = hessian(new), new - ahead
        moved = np.vdot(move, metric * move)
        if moved == 0:
            return new
        # The metric must dominate H along the move, or the iteration is not a descent.
        needed = np.vdot(move, new_product - ahead_product) / moved
        if needed > bound:
            bound = 1.2 * needed
            continue
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        carry, momentum = (momentum - 1) / following, following
        ahead = new + carry * (new - step)
        ahead_product = new_product + carry * (new_product - product)
        advance, step, product = new - step, new, new_product
        if np.vdot(advance, metric * advance) < enough:
            break
    return step
