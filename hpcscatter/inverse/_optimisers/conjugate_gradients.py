"""The Gauss–Newton step under a Gaussian prior."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcscatter.problem._arrays import Array


def conjugate_gradients(
    operator: Callable[[Array], Array],
    target: Array,
    diagonal: Array,
    *,
    enough: float,
    most: int,
    agree: Callable[[Any], Any] = lambda value: value,
) -> Array:
    """Solve operator(x) = target, preconditioned by the operator's approximate `diagonal`.

    It stops when the squared preconditioned residual falls to `enough`, or after `most`
    products. Residuals are reorthogonalised: plain CG magnifies rounding so fast that the
    answer would depend on the number of ranks. If the operator is collective, `agree` must make
    a value the same on all ranks.
    """
    solution, residual = np.zeros_like(target), target.copy()
    direction = residual / diagonal
    size = np.vdot(residual, direction)
    earlier = []
    for _ in range(most if agree(size > 0) else 0):
        earlier.append(residual / np.sqrt(size))
        product = operator(direction)
        length = size / np.vdot(direction, product)
        solution += length * direction
        residual = residual - length * product
        for other in earlier:
            residual -= np.vdot(other / diagonal, residual) * other
        last, size = size, np.vdot(residual, residual / diagonal)
        if agree(size <= enough):
            break
        direction = residual / diagonal + size / last * direction
    return solution
