"""The Laplace approximation of the posterior, at the image.

With the leading eigenpairs (λ, V) of C^½ H C^½, the posterior's covariance is L Lᵀ, where

    L = C^½ (I − V diag(1 − (1 + λ)^−½) Vᵀ)

V lies in the cosine modes that the data inform; the rest keep only H's diagonal. Where the engine
gives blocks of J, H is formed between those modes. Otherwise SLEPc sees only its products.
The bars also allow for the image's cells, whose error can exceed all the rest for good data.
If the prior was fitted, C is its average over its parameters, and the bars are the rms distance
from the image, which is then not quite the posterior's mean.
"""

from dataclasses import replace

import numpy as np

from hpcscatter.forward._eigenpairs import eigenpairs_above, leading_eigenpairs
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.modes import cell_variance, from_modes, to_modes
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._posterior.fitted_prior import prior_ratios
from hpcscatter.inverse._posterior.probing import probe_posterior, variance_at_nodes
from hpcscatter.inverse._posterior.projection import (
    MOST_PARAMETERS,
    can_form_hessian,
    projected_hessian,
)
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._result import Uncertainty

# Below this eigenvalue, the data narrow the prior's deviation by under half a percent.
_CUT_OFF = 0.01
# The Hessian's side. Up to the first size it is cheap; at the second it takes 200 MB.
_FEWEST_MODES, MOST_MODES = 600, 5000
# Each eigenpair that is found without forming H costs about two solves of everything.
_MOST_MATRIX_FREE = 150
_SAMPLES = 6
_COLUMNS_AT_ONCE = 32


class Laplace:
    """Making one is collective. The misfit must stand at the estimate.

    Attributes:
        prior: the Gaussian prior that the bars have.
        shift: from the image to the posterior's mean.
    """

    def __init__(self, objective: Objective, estimate: Estimate) -> None:
        self.objective, self.estimate = objective, estimate
        self.prior, self.shift = objective.prior.gaussian(estimate), np.zeros_like(estimate.image)
        misfit = objective.misfit
        variances = np.broadcast_to(self.prior.variances, estimate.image.shape)
        curvature, parts = misfit.curvature([objective.seed, estimate.steps]), len(estimate.image)
        gains = (curvature.whole * variances).max(axis=0)
        wanted = max(int(np.sum(gains > _CUT_OFF)), _FEWEST_MODES // parts)
        kept = np.argsort(-gains, axis=None, kind="stable")[:wanted]
        self._left_out = gains.ravel()[kept[MOST_MODES // parts :]]
        chosen = np.zeros(gains.shape, bool)
        chosen.flat[kept[: MOST_MODES // parts]] = True
        self._chosen = np.broadcast_to(chosen, estimate.image.shape)
        self._deviations = np.sqrt(variances / (1 + ~chosen * curvature.inner * variances))

        solver, self._complete = getattr(misfit.operator.engine, "solver", "auto"), True
        if can_form_hessian(misfit):
            tolerance = _CUT_OFF / (1 + gains.sum())
            hessian = projected_hessian(
                misfit, np.sqrt(variances), chosen, tolerance, objective.seed
            )
            with misfit.team.clock.phase("dense"):
                found = eigenpairs_above(hessian, _CUT_OFF, solver, misfit.team)
        else:
            size = int(self._chosen.sum())
            count = min(parts * int(np.sum(gains > _CUT_OFF)) + 1, _MOST_MATRIX_FREE, size - 2)
            found = leading_eigenpairs(self._product, size, count, solver)
            self._complete = found[0][-1] <= _CUT_OFF
        self._values, self._vectors, self._method = found
        if objective.prior.fitted and (self._values > _CUT_OFF).any():
            with misfit.team.clock.phase("dense"):
                self._allow_for_fit()
            variances = self.prior.variances
            self._deviations = np.sqrt(variances / (1 + ~chosen * curvature.inner * variances))
        self._shrunk = self._vectors * (1 - 1 / np.sqrt(1 + self._values))

    def _allow_for_fit(self) -> None:
        """Change to the averaged prior, with its eigenpairs and its posterior's mean."""
        chosen, prior, misfit = self._chosen, self.prior, self.objective.misfit
        values, vectors = (
            each[..., self._values > _CUT_OFF] for each in (self._values, self._vectors)
        )
        deviations = np.sqrt(np.broadcast_to(prior.variances, chosen.shape)[chosen])
        white = (to_modes(misfit.image) - prior.centre)[chosen] / deviations
        slope = to_modes(misfit.gradient())[chosen] * deviations
        seen = np.sqrt(values) * (white @ vectors) - slope @ vectors / np.sqrt(values)
        grid = self.objective.space.grid
        ratios = prior_ratios(self.estimate.matern, grid, chosen, values, vectors, seen)
        self.prior = replace(prior, variances=prior.variances * ratios)

        rows = (vectors * np.sqrt(values)).T * np.sqrt(ratios[chosen])
        values, turns = np.linalg.eigh(rows @ rows.T)
        mean = np.sqrt(ratios[chosen]) * (turns @ (seen @ turns / (1 + values)) @ rows)
        self.shift[chosen] = deviations * (mean - white)
        self.shift = from_modes(self.shift)
        kept = np.flatnonzero(values > _CUT_OFF)[::-1]
        self._values, self._vectors = (
            values[kept],
            rows.T @ (turns[:, kept] / np.sqrt(values[kept])),
        )

    def _product(self, loadings: Array) -> Array:
        """C^½ H C^½ on the chosen modes."""
        modes = np.zeros(self._chosen.shape)
        modes[self._chosen] = loadings
        product = self.objective.misfit.hessian(from_modes(self._deviations * modes))
        return (self._deviations * to_modes(product))[self._chosen]

    def offset(self, white: Array) -> Array:
        """L times standard normal modes, (..., *image.shape): a change of the image."""
        modes, informed = white.copy(), white[..., self._chosen]
        modes[..., self._chosen] = informed - (informed @ self._vectors) @ self._shrunk.T
        stacked = (self._deviations * modes).reshape(-1, *self._chosen.shape[1:])
        return from_modes(stacked).reshape(white.shape)

    def summary(self) -> Uncertainty:
        white = np.random.default_rng(self.objective.seed).normal(
            size=(_SAMPLES, *self.shift.shape)
        )
        variance, draws = self._pointwise_variance() + self.shift**2, self.offset(white)
        return _summary(self.objective, variance, draws, self._values, self._notes())

    def _pointwise_variance(self) -> Array:
        """The rows' sums of squares of L, which has no cancellation, unlike C less an update."""
        team, shape = self.objective.misfit.team, self._chosen.shape
        places = np.flatnonzero(self._chosen)[team.share(len(self._vectors))]
        variance = np.zeros(shape)
        with team.clock.phase("dense"):
            for start in range(0, len(places), _COLUMNS_AT_ONCE):
                some = places[start : start + _COLUMNS_AT_ONCE]
                units = np.zeros((len(some), variance.size))
                units[np.arange(len(some)), some] = 1
                variance += np.sum(self.offset(units.reshape(-1, *shape)) ** 2, axis=0)
        return team.sum(variance) + variance_at_nodes(~self._chosen * self._deviations**2)

    def _notes(self) -> list[str]:
        notes = [
            f"{self._method} found the {len(self._values)} eigenvalues above {_CUT_OFF}, among "
            f"{len(self._vectors)} cosine modes. The data narrow the prior by under "
            f"{_CUT_OFF / 2:.1%} in each direction that was left out."
        ]
        if not self._complete:
            notes = [
                f"{self._method} found the {len(self._values)} leading eigenvalues, down to "
                f"{self._values[-1]:.2g}. In all other directions the bars keep the prior's width, "
                "so they are wider than they need be."
            ]
        if self._left_out.size:
            notes.append(
                f"The approximation is truncated: {self._left_out.size} further modes, with "
                f"eigenvalues up to about {self._left_out[0]:.2g}, keep only the Hessian's "
                "diagonal. Fine detail is less certain than the bars say."
            )
        misfit = self.objective.misfit
        if misfit.nuisance.size > MOST_PARAMETERS and can_form_hessian(misfit):
            notes.append("The bars take the fitted gains as known, which makes them too narrow.")
        if self.objective.prior.fitted:
            notes.append("The bars allow for the prior having been fitted to the data.")
        return notes


def error_bars(objective: Objective, estimate: Estimate) -> Uncertainty:
    """From the eigenpairs if they are few enough, and else from probes. Collective."""
    misfit, variances = objective.misfit, objective.prior.gaussian(estimate).variances
    curvature = misfit.curvature([objective.seed, estimate.steps])
    gains = curvature.whole * variances
    few = np.sum(gains > 1) <= (MOST_MODES if can_form_hessian(misfit) else _MOST_MATRIX_FREE)
    if misfit.team.agree(few):
        return Laplace(objective, estimate).summary()
    variance, draws = probe_posterior(objective, 1 / variances, curvature.whole, _SAMPLES)
    note = (
        f"The data resolve too many modes for eigenpairs, so the bars come from {_SAMPLES} random "
        "probes. They are local averages, good to about a tenth, and take the prior as "
        "known. The spectrum is that of the Hessian's diagonal."
    )
    return _summary(objective, variance, draws, np.sort(gains[gains > _CUT_OFF])[::-1], [note])


def _summary(
    objective: Objective, variance: Array, draws: Array, spectrum: Array, notes: list[str]
) -> Uncertainty:
    space, prior, image = objective.space, objective.prior, objective.misfit.image
    if prior.sharp:
        notes.append(
            "The image has a rough prior, such as TV, but the bars have the Gaussian one from "
            "before it. They show what the data alone leave open, detail finer than the waves "
            "included. They do not give TV's belief in flat regions, or how far an edge may "
            "be out of place, and they are not calibrated intervals for this image."
        )
    elif prior.smooth is not None:
        notes.append("The bars take a stationary Gaussian prior in place of your own.")
    elif prior.fitted:
        notes.append(
            "The prior is the same everywhere, so if the object has sharp edges, the bars are too "
            "narrow at those and wider than they need be elsewhere."
        )
    if space.bounded:
        notes.append("The bars ignore the bounds on q; the samples are clipped to them.")
    return Uncertainty(
        q_std=space.deviation(space.masked(np.sqrt(variance + cell_variance(image)))),
        spectrum=spectrum,
        samples=np.array([space.medium(draw).q for draw in image + draws]),
        notes=tuple(notes),
    )
