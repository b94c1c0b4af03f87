"""The paper's Algorithm 2: one gradient step for each direction, refactorising every time.

The paper gives no step rule. Each step here minimises the linearised misfit of its direction
along the gradient, and then takes that direction's share of the prior implicitly. Nor does it
give ν. With a mixture that is fitted before each sweep: at the noise's own level, C⁻¹ is so ill
conditioned that single gradient steps stall. With the TV term, ν is the whole residual before the
sweep, with or without a mixture, which would otherwise take unresolved edges for its error. The
term's weight then follows by the rule that Gauss–Newton uses.
"""

from contextlib import closing

import numpy as np

from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.forward._tasks import some_sources
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton
from hpcscatter.inverse._priors.gaussian import GaussianPrior, paper_variances
from hpcscatter.inverse._priors.total_variation import (
    differences,
    differences_transposed,
    lengths,
    noise_pull_on_edges,
)
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array

# Each proximal map starts from the last one's dual, so a few iterations keep up with the image.
_DUAL_ITERATIONS = 10


class Kaczmarz:
    """The steps depend on each other, so every worker takes all of them.

    Args:
        known_noise: whether the stated noise is the whole of the error.
        tv: whether the prior is the paper's Gaussian one with the TV term.
    """

    def __init__(self, objective: Objective, *, known_noise: bool, tv: bool) -> None:
        self._objective, self._known_noise, self._has_tv = objective, known_noise, tv

    def stage(self, estimate: Estimate, added: list[int], following: float) -> float:
        """Go once through the sources at one wavenumber, and return the misfit met on the way."""
        objective, misfit, (which,) = self._objective, self._objective.misfit, added
        shared, space, likelihood = misfit.operator, misfit.space, misfit.likelihoods[which]
        misfit.active = added
        if self._known_noise and not self._has_tv:
            objective.follow_index(estimate)
            likelihood.variance = likelihood.least**2 * likelihood.power
            fields = np.zeros(misfit.data[which].shape, complex)
        else:
            objective.prepare(estimate)
            fields = misfit.fields[which].copy()

        prior, edges = objective.prior.gaussian(estimate), _Edges(estimate.image.shape)
        if self._has_tv:
            residual = misfit.residuals[which]
            left = likelihood.whitening * (residual - likelihood.expected(residual))
            likelihood.variance = max(likelihood.variance, squared(left).sum() / likelihood.count)
            prior = GaussianPrior(paper_variances(space.grid), prior.mean)
            estimate.tv_weight = noise_pull_on_edges(
                misfit.curvature([objective.seed, which]).inner
            )
        first, worker = some_sources(shared.acquisition, range(1)), misfit.team.worker()
        with closing(ForwardOperator(first, engine=shared.engine, comm=worker)) as operator:
            operator.index, operator.loss = shared.index, shared.loss
            for source in range(len(fields)):
                misfit.team.synchronise()
                operator.acquisition = some_sources(shared.acquisition, range(source, source + 1))
                fields[source] = operator.evaluate(space.medium(estimate.image), added)[0, 0]
                misfit.read_one(which, fields)
                weights = -misfit.field_gradient(which)[None, source : source + 1]
                descent, change = space.gradient(operator.vjp(weights)), np.zeros_like(fields)
                change[source] = operator.jvp(space.change(descent))[0, 0]
                curvature = np.vdot(change, misfit.field_curvature(which, change)).real
                if curvature > 0:
                    length = np.vdot(descent, descent) / curvature
                    modes = to_modes(estimate.image + length * descent - prior.mean)
                    modes /= 1 + length / (len(fields) * prior.variances)
                    image = prior.mean + from_modes(modes)
                    if self._has_tv:
                        image = edges.proximal(image, length * estimate.tv_weight / len(fields))
                    estimate.image = space.clip(image)
        shared.evaluations += misfit.team.size * len(fields)
        return misfit.unexplained(which)

    def finish(self, estimate: Estimate, *, sharp: bool) -> None:
        if sharp and not self._has_tv:
            GaussNewton(self._objective).finish(estimate, sharp=True)


class _Edges:
    """The proximal map of Σ|∇q|, by projected gradient steps on its dual p, |p| ≤ 1."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._dual = np.zeros((len(shape) - 1, *shape))

    def proximal(self, image: Array, weight: float) -> Array:
        # ‖∇‖² is at most 4 for each axis.
        rate = 1 / (4 * len(self._dual) * weight)
        for _ in range(_DUAL_ITERATIONS):
            self._dual += rate * differences(image - weight * differences_transposed(self._dual))
            self._dual /= np.maximum(lengths(self._dual), 1)
        return image - weight * differences_transposed(self._dual)
