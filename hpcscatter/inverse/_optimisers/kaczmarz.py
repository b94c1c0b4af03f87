"""The paper's Algorithm 2: one gradient step for each direction, refactorising every time.

The paper gives no step rule. Each step here minimises the linearised misfit of its direction
along the gradient, and then takes that direction's share of the priors implicitly. Nor does it
give ν. With a mixture that is fitted before each sweep: at the noise's own level, C⁻¹ is so ill
conditioned that single gradient steps stall. With a rough prior, ν is the whole residual before the
sweep, with or without a mixture, which would otherwise take unresolved edges for its error. The
priors' own parameters then follow by the rules that Gauss–Newton uses.
"""

from contextlib import closing

import numpy as np

from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.forward._tasks import some_sources
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._priors.choice import Penalty
from hpcscatter.inverse._priors.splitting import Splitting
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array

# Each proximal map goes on from the last one, so a few iterations keep up with the image.
_ITERATIONS = 10


class Kaczmarz:
    """The steps depend on each other, so every worker takes all of them.

    Args:
        known_noise: whether the stated noise is the whole of the error.
    """

    def __init__(self, objective: Objective, *, known_noise: bool) -> None:
        self._objective, self._known_noise = objective, known_noise

    def stage(self, estimate: Estimate, added: list[int], following: float) -> float:
        """Go once through the sources at one wavenumber, and return the misfit on the way."""
        misfit, (which,) = self._objective.misfit, added
        shared, space = misfit.operator, misfit.space
        misfit.active = added
        fields, penalty = self._prepare(estimate, which)
        precision, mean = 1 / penalty.gaussian.variances, penalty.gaussian.centre
        splitting = None
        first, worker = some_sources(shared.acquisition, range(1)), misfit.team.worker()
        with closing(ForwardOperator(first, engine=shared.engine, comm=worker)) as operator:
            operator.index = shared.index
            for source in range(len(fields)):
                misfit.team.synchronise()
                operator.acquisition = some_sources(shared.acquisition, range(source, source + 1))
                fields[source] = operator.evaluate(space.medium(estimate.image), added)[0, 0]
                misfit.read_one(which, fields)
                weights = -misfit.field_gradient(which)[None, source : source + 1]
                descent, change = space.gradient(operator.vjp(weights)), np.zeros_like(fields)
                change[source] = operator.jvp(space.change(descent))[0, 0]
                curvature = np.vdot(change, misfit.field_curvature(which, change)).real
                if curvature <= 0:
                    continue
                length = np.vdot(descent, descent) / curvature
                image = estimate.image + length * descent
                metric = precision + len(fields) / length
                target = precision * mean + len(fields) / length * to_modes(image)
                modes = target / metric
                if penalty.rough is not None:
                    splitting = splitting or Splitting(
                        penalty.rough, space.clip, image, metric, _ITERATIONS
                    )
                    modes = splitting.with_diagonal(metric, target)
                estimate.image = space.clip(from_modes(modes))
        estimate.image = misfit.team.agree(estimate.image)
        shared.evaluations += misfit.team.size * len(fields)
        return misfit.unexplained(which)

    def finish(self, estimate: Estimate, *, sharp: bool) -> None:
        """Every step had all the priors, so nothing is left to do."""

    def _prepare(self, estimate: Estimate, which: int) -> tuple[Array, Penalty]:
        """Set the noise and the priors of a sweep. Return the fields before it, and the priors."""
        objective, misfit, prior = self._objective, self._objective.misfit, self._objective.prior
        likelihood, rough = misfit.likelihoods[which], None
        objective.prepare(estimate)
        if prior.sharp:
            residual = misfit.residuals[which]
            left = likelihood.whitening * (residual - likelihood.expected(residual))
            likelihood.variance = max(likelihood.variance, squared(left).sum() / likelihood.count)
            rough = prior.weighted_rough(estimate, misfit.curvature([objective.seed, which]).inner)
        elif self._known_noise:
            likelihood.variance = likelihood.least**2 * likelihood.power
        if prior.fitted:
            gradient, curvature = misfit.gradient(), misfit.curvature([objective.seed, which])
            prior.for_step(estimate, to_modes(gradient), curvature, objective.reach(), sharp=False)
        return misfit.fields[which].copy(), Penalty(prior.gaussian(estimate), rough=rough)
