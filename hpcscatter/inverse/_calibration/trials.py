"""Faults that small steps cannot find, since the image has bent to imitate them.

Each is tried once, when the image has settled, and kept only if it halves the residual.
"""

from dataclasses import replace

import numpy as np

from hpcscatter.inverse._calibration.gains import SelfCalibration
from hpcscatter.inverse._calibration.reference import EXPLAINED
from hpcscatter.inverse._calibration.selection import Selection
from hpcscatter.inverse._instruments.wall import Wall
from hpcscatter.inverse._likelihoods.significance import EXPLAINS, least_evidence
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton

# A wall's echoes are worked out at so many points of the object.
_POINTS = 128


def try_common_factor(
    objective: Objective, estimate: Estimate, gains: SelfCalibration, selection: Selection
) -> None:
    """Try a poor fit with a spectrum, and one that needed a spectrum with any strength."""
    misfit = objective.misfit
    if gains.direct is not None or len(misfit.active) < 2 or gains.implied().get("spectrum"):
        return
    fitted, optimiser = misfit.team.agree("spectrum" in selection.fitted), GaussNewton(objective)

    def is_suspect() -> bool:
        found = _is_poor(objective) and selection.evidence("spectrum") > least_evidence(
            misfit.count
        )
        return misfit.team.agree(found)

    # The image has its own chance first, or the trial would be credited with that.
    if not (fitted or (is_suspect() and optimiser.settle(estimate, is_suspect))):
        return
    earlier, state = replace(estimate), (gains.precisions, gains.parameters)
    target = misfit.cost() + 2 * misfit.count * np.log(EXPLAINS)
    selection.narrow("strength" if fitted else "spectrum", 1.0)
    objective.prepare(estimate)
    optimiser.settle(estimate, lambda: True)
    # A strength near 1 is more likely the prior's doing.
    large = not fitted or abs(gains.values("strength")[0].item()) > EXPLAINS
    if not misfit.team.agree(misfit.cost() < target and large and misfit.explains):
        gains.precisions, gains.parameters = state
        vars(estimate).update(vars(earlier))
        objective.prepare(estimate)


def try_wall(
    objective: Objective,
    estimate: Estimate,
    wall: Wall,
    gains: SelfCalibration,
    selection: Selection,
) -> None:
    """Try a poor fit with a wall. With the image held, it need only halve the residual's power."""
    misfit, state = objective.misfit, (gains.precisions, gains.parameters)
    if not (misfit.team.agree(_is_poor(objective)) and misfit.medium.q.any()):
        return
    # Gains that change with the wavenumber imitate the wall's echoes, and would hide them.
    for name in selection.fitted:
        if name.endswith("at each wavenumber"):
            selection.narrow(name, 0.0)
    objective.prepare(estimate)
    shares, target = (
        np.abs(misfit.medium.q).ravel() ** 2,
        misfit.cost() + misfit.count * np.log(EXPLAINS),
    )
    points = np.random.default_rng(0).choice(
        objective.space.grid.points(), _POINTS, p=shares / shares.sum()
    )
    if wall.find(misfit, misfit.operator.acquisition, misfit.team.agree(points)):
        wall.parameters = misfit.team.agree(wall.parameters)
        objective.prepare(estimate)
    if not misfit.team.agree(misfit.cost() < target and misfit.explains):
        wall.remove()
        gains.precisions, gains.parameters = state
        objective.prepare(estimate)


def _is_poor(objective: Objective) -> bool:
    return max(map(objective.misfit.unexplained, objective.misfit.active)) > EXPLAINED
