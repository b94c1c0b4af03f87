"""Finding the cause of a poor fit, by inverting the lowest wavenumbers again with one change.

A change is named if it explains the data, does so far better than the same small inversion
without it, and gives another image. One that only polishes the fit is no reason for doubt.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcscatter._errors import InputError, SolverError
from hpcscatter._progress import log
from hpcscatter.inverse._compile.schedule import footprint_of
from hpcscatter.inverse._likelihoods.significance import EXPLAINS, NOTABLE
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton
from hpcscatter.inverse._plan import Plan
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.inverse._verdict.fit import DOUBTFUL, USUAL, Finding, Fit
from hpcscatter.problem._measurements import Measurements, rms_field, some_wavenumbers
from hpcscatter.problem._medium import Medium

_STAGES, _NODES_PER_WAVELENGTH, _FEWEST_NODES = 2, 6, 24
# A change must leave under this part of the excess, and alter the image by this part of it.
_FAR_BETTER, _ANOTHER_IMAGE = 0.6, 0.3
# A trial goes on while each step leaves under this part of the residual.
_FALLING = 0.85
# Unless the image is in doubt already, a trial may take so many seconds, by the forecast.
_CHEAP = 1.0
# Data are first brought to the size of a mild object's, if they are off by more than this factor.
_IMPOSSIBLE = 50.0


class Outcome(NamedTuple):
    """The mean excess of a trial, its image, and the sources' strength if that was fitted."""

    excess: float
    medium: Medium
    strength: complex


class Cause(NamedTuple):
    """A change in words, what the user should do about it, and its options or its own trial.

    A `subtle` one can leave a modest residual, so it is tried even if nothing else is amiss.
    """

    change: str
    advice: str
    trial: dict[str, object] | Callable[[Plan, Fit], Outcome]
    subtle: bool = False


def likeliest_cause(fit: Fit, causes: Sequence[Cause]) -> Iterator[Finding]:
    """The likeliest of the `causes` come first, and a later one must beat them."""
    doubts = [each for each in fit.findings if each.verdict != "fits"]
    if any(each.cause for each in doubts) or not (doubts or fit.exceeds(USUAL)):
        return
    plan, ours = _reduced(fit), fit.excess[: len(_lowest(fit))].mean()
    if not doubts and (ours < USUAL or sum(footprint_of(plan, 1, 1).seconds()) > _CHEAP):
        return
    log.info("checking: looking for a cause of the residual, at the lowest wavenumbers")
    plain, found = _run(plan, fit), None
    # A sound fit may owe its level to a start or to gains, which the trials go without.
    best = plain if doubts else plain._replace(excess=min(plain.excess, ours))
    for cause in (each for each in causes if doubts or each.subtle):
        if best.excess < max(NOTABLE, _FAR_BETTER**4 * plain.excess):
            break
        try:
            how = cause.trial
            tried = how(plan, fit) if callable(how) else _run(plan.replace(**how), fit)
        except (InputError, SolverError):  # The change does not go with the other options.
            continue
        if tried.excess < min(_FAR_BETTER * best.excess, DOUBTFUL):
            best, found = tried, cause
    if found and _differ(best.medium, plain.medium):
        strength = (
            f"{abs(best.strength):.3g} with a phase of {np.angle(best.strength, deg=True):.0f}°"
        )
        yield Finding(
            f"The data fit far better {found.change.format(strength)}: to {best.excess:.0%} beyond "
            f"the noise, not {plain.excess:.0%}, at the lowest wavenumbers. {found.advice}",
            "doubtful",
            cause=True,
        )
    elif doubts and fit.exceeds(USUAL):
        yield _without_a_cause(fit, plain, ours)


def _without_a_cause(fit: Fit, plain: Outcome, ours: float) -> Finding:
    better = plain.excess <= min(_FAR_BETTER * ours, DOUBTFUL)
    if better and not isinstance(fit.plan._request.prior, str):
        text = "The data fit far better under the default prior. The `prior` may be too strong."
        return Finding(text, "doubtful", cause=True)
    if better and len(_lowest(fit)) < len(fit.used):
        text = (
            "The lowest wavenumbers fit by themselves, but not with the others. The `material` may "
            "vary with frequency, or the positions be too rough for the higher `wavenumbers`."
        )
    else:
        text = (
            "No trial found the cause. Check the units, the positions and the order of the `axes`. "
            "If they are right, the object may be too strong: give lower wavenumbers or a `start`."
        )
    return Finding(text, "doubtful")


def _lowest(fit: Fit) -> list[int]:
    stages = fit._run.stages[: min(_STAGES, len(fit._run.history))]
    return [which for stage in stages for which in stage][:_STAGES]


def _reduced(fit: Fit) -> Plan:
    """The plan for the lowest wavenumbers, on a coarse grid and under the default prior."""
    data, grid = some_wavenumbers(fit.plan.data, _lowest(fit)), fit.plan.grid
    across = data.acquisition.wavenumbers.real.max() * grid.domain.longer_side / (2 * np.pi)
    nodes = min(max(round(_NODES_PER_WAVELENGTH * across), _FEWEST_NODES), max(grid.shape))
    compiled = replace(fit.plan, _replaced=())
    return compiled.replace(
        data=data, prior="gaussian", resolution=nodes, uncertainty=False, mcmc=0
    )


def _run(plan: Plan, fit: Fit, free: Sequence[str] = ()) -> Outcome:
    run = Continuation(plan, fit._run.misfit.team)
    # Gains could imitate the very cause that is sought.
    run.review._screens = False
    run.review.selection.free += free
    next(start for start in plan.starts if run.begin(start))
    for _ in run.stages:
        run.advance()
    # A stage is only good enough for the next, and a richer model is slower to settle.
    levels = [run.unexplained]

    def is_falling() -> bool:
        levels.append(run.unexplained)
        return levels[-1] < _FALLING * levels[-2]

    if levels[0] < EXPLAINS:
        GaussNewton(run.objective).settle(run.estimate, is_falling)
    excess, strength = Fit(run).excess.mean(), run.review.calibration.side(1)[0, 0]
    run.close()
    return Outcome(float(excess), run.misfit.medium, complex(strength))


def _differ(first: Medium, second: Medium) -> bool:
    sizes = [np.linalg.norm(q) for q in (first.q - second.q, first.q, second.q)]
    return bool(sizes[0] > _ANOTHER_IMAGE * max(sizes[1:]))


def conjugated(plan: Plan, fit: Fit) -> Outcome:
    arrays = {name: getattr(plan.data, name) for name in (plan.data.quantity, "incident")}
    turned = {name: each.conj() for name, each in arrays.items() if each is not None}
    return _run(plan.replace(data=replace(plan.data, **turned)), fit)


def with_free_strength(plan: Plan, fit: Fit) -> Outcome:
    data, grid = plan.data, plan.grid
    # A bump in the middle of the domain, which delays the wave by half a radian.
    width, top = min(grid.domain.sides) / 4, data.acquisition.wavenumbers.real.max()
    squares = np.sum((grid.points() - grid.domain.centre) ** 2, axis=1).reshape(grid.shape)
    bump = Medium.on_grid(grid, np.exp(-squares / width**2) / (np.sqrt(np.pi) * width * top))
    operator = plan._request.truest_operator(data.acquisition, fit._run.misfit.team)
    fields = operator.evaluate(bump) + 0 * data.values
    operator.close()
    scales = rms_field(data.values) / rms_field(fields)
    if np.abs(np.log(scales)).min() < np.log(_IMPOSSIBLE):
        scales = np.ones(len(scales))
    scales = scales * np.exp(1j * np.angle(np.nansum(fields.conj() * data.values, axis=(1, 2))))
    scaled = Measurements(data.acquisition, data.values / scales[:, None, None])
    found = _run(plan.replace(data=scaled), fit, free=["strength", "spectrum"])
    strength = found.strength * scales[0]
    # A strength near 1 scales the image by no more than that, and so gives no other one.
    excess = found.excess if abs(strength - 1) > _ANOTHER_IMAGE else np.inf
    return Outcome(excess, found.medium, strength)
