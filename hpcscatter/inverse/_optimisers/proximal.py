"""The Gauss–Newton step under a rough prior or bounds, neither of which is smoothed.

    min  gᵀδ + ½δᵀHδ + ½‖q + δ − mean‖²_C⁻¹ + R(q + δ),   lower ≤ q + δ ≤ upper

Accelerated proximal gradients (FISTA) run in the metric of H's diagonal in the cosine modes, so
the number of products with H does not grow with the grid. Each proximal problem is solved by a
few warm-started ADMM iterations, which need no Helmholtz solve.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._model.modes import to_modes
from hpcscatter.inverse._priors.choice import Penalty
from hpcscatter.inverse._priors.splitting import Splitting
from hpcscatter.problem._arrays import Array

# Of ADMM, for each product with H. A rough prior takes many products, so it needs fewer in each.
_ITERATIONS, _ROUGH_ITERATIONS = 15, 8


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
    agree: Callable[[Any], Any] = lambda value: value,
) -> Array:
    """Return δ. `hessian`, `gradient`, `curvature` and δ are all in the cosine modes.

    It stops after `most` products with H, or when an iteration moves less than `enough` in
    the squared norm of the metric. `agree` makes a value the same on all ranks.
    """
    metric, precision, origin = curvature, 1 / penalty.gaussian.variances, to_modes(image)
    splitting = Splitting(penalty.rough, space.clip, image, metric + precision)
    constant = precision * to_modes(penalty.gaussian.mean) - gradient
    iterations = _ITERATIONS if penalty.rough is None else _ROUGH_ITERATIONS
    step = product = ahead = ahead_product = np.zeros_like(image)
    bound, momentum = 1.5, 1.0
    for _ in range(most):
        scaled = bound * metric
        target = scaled * (origin + ahead) + constant - ahead_product
        new = splitting(scaled + precision, target, iterations) - origin
        new_product, move = hessian(new), new - ahead
        moved, bent = agree(
            [np.vdot(move, each) for each in (metric * move, new_product - ahead_product)]
        )
        if moved == 0:
            return new
        # The metric must dominate H along the move, or the iteration is not a descent.
        needed = bent / moved
        if needed > bound:
            bound = 1.2 * needed
            continue
        following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
        carry, momentum = (momentum - 1) / following, following
        ahead = new + carry * (new - step)
        ahead_product = new_product + carry * (new_product - product)
        advance, step, product = new - step, new, new_product
        if agree(np.vdot(advance, metric * advance) < enough):
            break
    return step
