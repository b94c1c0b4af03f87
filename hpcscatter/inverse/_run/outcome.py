"""From a finished continuation to its result."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from hpcscatter._parallel.memory import peak_memory
from hpcscatter._parallel.team import Team
from hpcscatter.forward._backend import library_versions
from hpcscatter.forward._elements.engine import FiniteElements
from hpcscatter.forward._engine import name_of
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._adjustable import Adjustable
from hpcscatter.inverse._calibration.review import Review
from hpcscatter.inverse._instruments.lamps import lamps_among
from hpcscatter.inverse._learned.parts import learned_findings
from hpcscatter.inverse._model.metal import with_metal
from hpcscatter.inverse._priors.matern import FittedMatern, Matern
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.problem._result import Calibration, Result


def result_of(run: Continuation) -> Result:
    request, misfit, estimate = run.request, run.misfit, run.estimate
    readings, predicted = run.review.readings, np.full_like(misfit.data, np.nan)
    noise, unexplained = np.full((2, len(predicted)), np.nan)
    for which in run.used:
        likelihood = misfit.likelihoods[which]
        unexplained[which] = misfit.unexplained(which)
        noise[which] = np.sqrt(likelihood.variance / likelihood.power)
        predicted[which] = misfit.predicted[which] + likelihood.expected(misfit.residuals[which])
    if request.noise_given:
        noise = np.array([likelihood.least for likelihood in misfit.likelihoods])
    used = np.isfinite(unexplained)
    rejected = readings.reordered(np.isnan(misfit.data)) & ~np.isnan(request.data.values)
    fields, chosen = learned_findings(misfit, used)
    chosen["resolved_parameters"] = round(estimate.resolved)
    if isinstance(run.plan._smooth_prior, FittedMatern | Matern):
        chosen["matern"] = asdict(estimate.matern)
    if estimate.tv_weight:
        chosen["tv_weight"] = estimate.tv_weight
    medium, metal = with_metal(misfit.medium) if request.conducts else (misfit.medium, None)
    if medium.material is not None:
        chosen["image_wavenumber"] = request.top
    for given, fitted in zip(run.plan.instruments, misfit.instruments, strict=True):
        if isinstance(given, Adjustable) and isinstance(fitted, Adjustable):
            chosen.setdefault("instrument_parameters", []).extend(fitted.parameters.tolist())
    return Result(
        medium=medium,
        data=request.data_under(request.waves),
        predicted=readings.recorded(predicted),
        rejected=rejected,
        metal=metal,
        calibration=_calibration(run.review),
        used=used,
        noise=noise,
        misfit=unexplained,
        held_out=unexplained / (1 - run.halves.leverage) if run.halves else None,
        resolution=run.halves.resolution if run.halves else None,
        history=tuple(run.history),
        settings=request.settings() | chosen | {"plan": run.plan.summary()},
        **fields,
    )


def _calibration(review: Review) -> Calibration | None:
    if lamps := lamps_among(review.objective.misfit.instruments):
        return lamps.calibration()
    readings, sides = review.readings, []
    for axis, (first, faults) in enumerate(
        zip(readings.reference[:2], readings.faults, strict=True), 1
    ):
        count = first.shape[1]
        gains = first * review.calibration.side(axis) * np.nan_to_num(faults.factors(count), nan=1)
        gains[:, list(faults.dead)] = 0
        sides.append(gains[:, faults.order(count)])
    speed = review.wave_speed
    if speed == 1 and all((gains == 1).all() for gains in sides):
        return None
    return Calibration(source_gains=sides[0], receiver_gains=sides[1], wave_speed=speed)


def with_costs(result: Result, operators: Sequence[ForwardOperator], team: Team) -> Result:
    """Add the times, the memory and the versions. Collective."""
    clocks, peaks = zip(*team.world.gather((team.clock.read(), peak_memory())), strict=True)
    engine, sources = operators[0].engine, operators[0].acquisition.shape[1]
    solver = engine._solver_for(sources) if isinstance(engine, FiniteElements) else "none"
    ranks = {"solver": solver, "ranks": team.world.size, "ranks_per_solve": team.group.size}
    return replace(
        result,
        settings=result.settings | ranks,
        timings={name: float(np.mean([clock[name] for clock in clocks])) for name in clocks[0]},
        peak_memory=max(peaks),
        factorisations={name_of(each.engine): each.evaluations for each in operators},
        versions=library_versions(solver),
    )
