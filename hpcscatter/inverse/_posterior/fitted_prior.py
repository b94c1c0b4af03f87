"""Allowing for a Matérn prior's parameters θ, which were fitted to the same data.

The inversion chooses θ with H taken as diagonal, which favours smooth priors, and most of the
error at a node is detail that only θ speaks of. The eigenpairs of H give θ's exact posterior in
the linearised problem. With z = C₀^−½ (q − mean) and ρ = c(θ)/c₀ in each mode,

    y = B z + white noise,   B = Λ^½ Vᵀ,   y ~ N(0, I + B diag(ρ) Bᵀ)
"""

from collections.abc import Callable
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._priors.matern import (
    EXPECTED,
    LOG_BOUNDS,
    LOG_SPREADS,
    Matern,
)
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid

# Fisher scoring ends with a step under half a deviation. None changes a parameter by over e^0.7.
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 8, 0.5**2, 0.7
# So many random vectors give the Fisher information to about a tenth.
_PROBES = 96
_DIFFERENCE = 1e-4


class _Evidence(NamedTuple):
    """−ln p(θ | y) up to a constant, its gradient, and its Fisher information, by ln θ."""

    cost: float
    gradient: Array
    information: Array


def prior_ratios(
    fitted: Matern, grid: Grid, chosen: Array, values: Array, vectors: Array, seen: Array
) -> Array:
    """Return each mode's prior variance, averaged over θ's posterior, over that of `fitted`.

    Args:
        chosen: the modes in which the eigenvectors lie, of the image's shape.
        values, vectors: Λ, (r,), and V, (n, r).
        seen: y, (r,).
    """
    first = fitted.variances(grid)

    def ratios(logs: Array) -> Array:
        return np.broadcast_to(Matern(*np.exp(logs)).variances(grid) / first, chosen.shape)

    rows = (vectors * np.sqrt(values)).T
    probes = vectors.T @ np.random.default_rng(0).normal(size=(len(vectors), _PROBES))
    logs, information = _most_likely(
        lambda logs: _evidence(logs, lambda at: ratios(at)[chosen], rows, seen, probes),
        np.log(astuple(fitted)),
    )
    # Six points that have the mean and the covariance of θ's posterior.
    precisions, axes = np.linalg.eigh(information)
    offsets = (axes * np.sqrt(len(logs) / precisions)).T
    points = np.clip(logs + np.vstack([offsets, -offsets]), *LOG_BOUNDS.T)
    return np.mean([ratios(point) for point in points], axis=0)


def _most_likely(evidence: Callable[[Array], _Evidence], logs: Array) -> tuple[Array, Array]:
    here, reach = evidence(logs), _LONGEST_STEP
    for _ in range(_MOST_STEPS):
        # A parameter that presses against its bound stays there.
        free = np.where(here.gradient > 0, logs > LOG_BOUNDS[:, 0], logs < LOG_BOUNDS[:, 1])
        step = np.zeros(len(logs))
        step[free] = -np.linalg.solve(here.information[np.ix_(free, free)], here.gradient[free])
        step *= reach / np.abs(step).max(initial=reach)
        trial = np.clip(logs + step, *LOG_BOUNDS.T)
        if step @ here.information @ step < _SETTLED:
            return trial, here.information
        if (there := evidence(trial)).cost < here.cost:
            logs, here = trial, there
        else:
            reach = np.abs(step).max() / 2
    return logs, here.information


def _evidence(
    logs: Array, ratios: Callable[[Array], Array], rows: Array, seen: Array, probes: Array
) -> _Evidence:
    from scipy import linalg

    here = ratios(logs)
    steps = _DIFFERENCE * np.eye(len(logs))
    slopes = np.log([ratios(logs + step) / here for step in steps]) / _DIFFERENCE
    scaled = rows * np.sqrt(here)
    root = linalg.cholesky(scaled @ scaled.T + np.eye(len(rows)), lower=True)
    scaled, white = (linalg.solve_triangular(root, each, lower=True) for each in (scaled, seen))
    # Each mode's resolved share, less its squared posterior mean in prior deviations.
    surplus = np.einsum("rn,rn->n", scaled, scaled) - (white @ scaled) ** 2
    turned = (scaled @ (slopes[:, :, None] * (scaled.T @ probes))).reshape(len(logs), -1)
    offsets = (logs - np.log(astuple(EXPECTED))) / LOG_SPREADS
    return _Evidence(
        float(np.log(np.diag(root)).sum() + (white @ white + offsets @ offsets) / 2),
        slopes @ surplus / 2 + offsets / LOG_SPREADS,
        turned @ turned.T / (2 * probes.shape[1]) + np.diag(LOG_SPREADS**-2),
    )
