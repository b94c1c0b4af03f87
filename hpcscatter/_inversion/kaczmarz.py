"""The paper's Algorithm 2: one gradient step for each direction, refactorising every time.

The paper gives no step rule. Each step here minimises the linearised misfit of its direction
along the gradient, and then takes that direction's share of the prior implicitly.
"""

from contextlib import closing

import numpy as np

from hpcscatter._inversion.grid import from_modes, to_modes
from hpcscatter._inversion.newton import Estimate, Newton


def sweep(newton: Newton, estimate: Estimate, which: int, noise_given: bool) -> float:
    """Go once through the sources at one wavenumber, and return the misfit met on the way.

    The steps depend on each other, so every worker takes all of them.
    """
    misfit, penalty, grid = newton.misfit, newton.beliefs.penalty, newton.grid
    likelihood, solves = misfit.likelihoods[which], misfit.solves
    if len(likelihood.weights) > 1 or not noise_given:
        misfit.active = [which]
        newton.move_to(estimate.image)
        newton.fit_noise(estimate)
    if noise_given:
        likelihood.variance, likelihood.scale = newton.beliefs.least_variances[which], 1.0
    if len(likelihood.weights) > 1:
        likelihood.value(misfit.seen[which])

    predicted = np.zeros(likelihood.means.shape[1:], complex)
    shares = len(predicted) * newton.variances(estimate)
    with closing(solves.new_map(which, range(1))) as forward:
        for source in range(len(predicted)):
            misfit.team.meet()
            one = slice(source, source + 1)
            forward.place_sources(solves.acquisition.sources[one])
            predicted[one] = forward.evaluate(grid.x, grid.y, misfit.medium(estimate.image, which))
            solves.factorisations += misfit.team.size
            pulled = forward.pull(2 * likelihood.force(predicted, one))
            descent = misfit.to_image(pulled, which, len(estimate.image))
            change = forward.push(misfit.medium(descent, which))
            curvature = 2 * np.vdot(change, likelihood.weigh(change, one)).real
            if curvature > 0:
                length = np.vdot(descent, descent) / curvature
                modes = to_modes(estimate.image + length * descent - penalty.mean)
                estimate.image = penalty.clip(
                    penalty.mean + from_modes(modes / (1 + length / shares))
                )
    return likelihood.unexplained(likelihood.project(predicted))
