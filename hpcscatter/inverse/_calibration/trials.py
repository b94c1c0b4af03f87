"""Faults that small steps cannot find, since the image has bent to imitate them.

Each is tried once, when the image has settled, and kept only if it halves the residual.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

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
    agree, fitted = misfit.team.agree, misfit.team.agree("spectrum" in selection.fitted)
    poor = _is_poor(objective) and selection.evidence("spectrum") > least_evidence(misfit.count)
    if not agree(fitted or poor):
        return
    optimiser, halving = GaussNewton(objective), -2 * misfit.count * np.log(EXPLAINS)

    def remember() -> Callable[[], None]:
        image, state = replace(estimate), (gains.precisions, gains.parameters)

        def go_back() -> None:
            gains.precisions, gains.parameters = state
            vars(estimate).update(vars(image))
            objective.prepare(estimate)

        return go_back

    without, start, steps = remember(), misfit.cost(), count(1)
    selection.narrow("strength" if fitted else "spectrum", 1.0)
    objective.prepare(estimate)
    # A trial that is not halfway there after two steps is given up.
    optimiser.settle(
        estimate, lambda: next(steps) < 2 or agree(start - misfit.cost() > halving / 2)
    )
    # A strength near 1 is more likely the prior's doing.
    large = not fitted or abs(gains.values("strength")[0].item()) > EXPLAINS
    cost, with_it = misfit.cost(), remember()
    promising = agree(start - cost > halving and large and misfit.explains)
    without()
    # The image gets the same chance alone, or the trial would be credited with that.
    if promising and optimiser.settle(estimate, lambda: agree(misfit.cost() - cost > halving)):
        with_it()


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
