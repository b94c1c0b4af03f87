"""One test that every part of a plan must pass: its derivatives, its adjoints, and the ranks."""

from collections.abc import Iterator
from contextlib import closing
from functools import reduce

import numpy as np

from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter.forward._engine import name_of
from hpcscatter.inverse._adjustable import Adjustable, sensitivity_of
from hpcscatter.inverse._check import (
    adjoint_error,
    check_instrument,
    check_proximal,
    check_smooth,
    draw_like,
    refuse_errors,
    relative_gap,
    slope_error,
)
from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._plan import Plan
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._material import contrast_change

Errors = dict[str, float]
# The parts are tested at a bump that delays the highest wavenumber by about this many radians.
_DELAY = 0.3


def check_plan(plan: Plan, comm: Communicator | Team | None, tolerance: float) -> dict[str, Errors]:
    with open_team(comm) as team, closing(Continuation(plan, team)) as run:
        found = {}
        for name, errors in _tests(plan, run, np.random.default_rng(run.objective.seed)):
            # Had a part used its rank, or unseeded random numbers, so would these figures differ.
            spread = np.ptp(team.gather([*errors.values()]), axis=0).max()
            found[name] = team.agree({"agreement between ranks": float(spread)} | errors)
            refuse_errors(f"the {name}", found[name], tolerance)
        return found


def _tests(plan: Plan, run: Continuation, rng: np.random.Generator) -> Iterator[tuple[str, Errors]]:
    misfit, image = run.misfit, _bump(plan)
    misfit.active = [which for stage in run.stages for which in stage]
    misfit.operator.tolerance = 0.0
    yield f"material {name_of(plan.material)}", _of_material(plan, image, rng)
    yield f"engine {name_of(plan.engine)}", _of_engine(plan, misfit, image, rng)

    misfit.move_to(image)
    for place, (stated, part) in enumerate(zip(plan.instruments, misfit.instruments, strict=True)):
        inputs = {which: misfit.inputs[which][place] for which in misfit.active}
        errors = check_instrument(part, inputs, rng)
        if isinstance(part, Adjustable) and part.parameters.size:
            errors |= _of_parameters(part, inputs[misfit.active[-1]], misfit.active[-1], rng)
        yield f"instrument {place}, {name_of(stated)},", errors
    for which in misfit.active:
        errors = check_smooth(misfit.likelihoods[which], misfit.residuals[which], rng)
        yield f"likelihood of wavenumber {which}", errors

    prior, rough = run.objective.prior, image + draw_like(rng, image)
    yield "smooth prior", check_smooth(prior.smooth or prior.gaussian(run.estimate), rough, rng)
    if prior.rough is not None:
        yield f"prior {name_of(prior.rough)}", check_proximal(prior.rough, rough, rng)


def _bump(plan: Plan) -> Array:
    """Well inside the bounds, so that no step of a test is clipped."""
    space: ImageSpace = plan._space
    across = np.abs(plan.data.acquisition.wavenumbers).max() * plan.grid.domain.longer_side
    profiles = (np.sin(np.pi * (np.arange(count) + 1) / (count + 1)) for count in space.shape[1:])
    room = np.minimum(min(4 * _DELAY / across, _DELAY), (space.upper - space.lower) / 2)
    least = np.minimum(np.maximum(space.lower, 0), space.upper - 1.5 * room)
    return np.broadcast_to(least + room * reduce(np.multiply.outer, profiles), space.shape).copy()


def _of_material(plan: Plan, image: Array, rng: np.random.Generator) -> Errors:
    law, reference, change = plan.material, plan._space.reference, draw_like(rng, image)
    at = plan.data.acquisition.background(plan.schedule.stages[0][0])
    slope = contrast_change(law.derivative(image, at, reference), change)
    contrast = law.contrast(image, reference, reference)
    again = law.contrast(np.array(law.maps(contrast, reference)), reference, reference)
    return {
        "derivative": slope_error(lambda h: law.contrast(image + h * change, at, reference), slope),
        "maps": relative_gap(again, contrast),
    }


def _of_engine(plan: Plan, misfit: Misfit, image: Array, rng: np.random.Generator) -> Errors:
    space, operator, active = misfit.space, misfit.operator, misfit.active
    # Large, for engines in single precision; the steps along it are a hundredth at most.
    change = (image - space.clip(0 * image)) * rng.uniform(-10, 10, image.shape)
    fields = operator.evaluate(space.medium(image), active)
    weights, slope = draw_like(rng, fields), operator.jvp(space.change(change))
    errors = {"vjp": adjoint_error(weights, slope, space.gradient(operator.vjp(weights)), change)}
    errors["jvp"] = slope_error(
        lambda step: operator.evaluate(space.medium(image + step * change), active), slope
    )
    with open_team(None) as alone:
        serial = plan._request.operator(operator.acquisition, alone)
        serial.index = operator.index
        errors["division of work"] = relative_gap(
            serial.evaluate(space.medium(image), active), fields
        )
    return errors


def _of_parameters(part: Adjustable, fields: Array, which: int, rng: np.random.Generator) -> Errors:
    start, sensitivity = part.parameters, sensitivity_of(part, fields, which)
    change = rng.normal(size=start.shape) / np.sqrt(part.precisions)

    def read(step: float) -> Array:
        part.parameters = start + step * change
        return np.array(part.read(fields, which))

    slope = sensitivity.jvp(change) + 0 * read(0)
    weights = draw_like(rng, slope)
    errors = {
        "sensitivity": slope_error(read, slope),
        "sensitivity's vjp": adjoint_error(weights, slope, sensitivity.vjp(weights), change),
    }
    part.parameters = start
    return errors
