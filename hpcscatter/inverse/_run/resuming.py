"""An inversion's checkpoint. The keys here are a stored format: add to them, but rename none."""

from dataclasses import astuple

import numpy as np

from hpcscatter._progress import log
from hpcscatter._storage.checkpoint import Checkpoint
from hpcscatter.inverse._instruments.lamps import lamps_among
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._priors.gaussian import Information
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._result import Stage


def save_stage(run: Continuation, checkpoint: Checkpoint, start: int | str) -> None:
    """Not collective, so no request to stop comes between a stage and its file."""
    if not run.misfit.team.is_root:
        return
    estimate, objective, count, last = (
        run.estimate,
        run.objective,
        len(run.history),
        run.history[-1],
    )
    stage = {"wavenumber": last.wavenumber, "q": last.q, "misfit": last.misfit}
    state = {
        "stages": count,
        "contradicted": run.contradicted,
        "image": estimate.image,
        "matern": astuple(estimate.matern),
        "resolved": estimate.resolved,
        "steps": estimate.steps,
        "index": objective.index,
        "variances": [likelihood.variance for likelihood in run.misfit.likelihoods],
        "factorisations": [operator.evaluations for operator in objective.operators],
        "tolerances": [operator.tolerance for operator in objective.operators],
        "scales": estimate.scales,
        "trust": estimate.trust,
        **(dict(zip(("precision", "pull"), estimate.earlier or (), strict=False))),
        **(objective.recentring.state() if objective.recentring else {}),
        **run.review.state(),
        **(lamps.state() if (lamps := lamps_among(run.misfit.instruments)) else {}),
    }
    for name, values in ((f"stage-{count}", stage | {"seconds": last.seconds}), ("state", state)):
        checkpoint.save(
            _part(name, start), {key: np.asarray(value) for key, value in values.items()}
        )


def restore(run: Continuation, checkpoint: Checkpoint, start: int | str) -> bool:
    """Go on from the last stage that was saved, and return whether there is one. Collective."""

    def read() -> list[dict[str, Array] | None]:
        state = checkpoint.load(_part("state", start))
        count = int(state["stages"]) if state else 0
        return [state, *(checkpoint.load(_part(f"stage-{n + 1}", start)) for n in range(count))]

    parts, objective = run.misfit.team.on_root(read), run.objective
    if not all(parts):
        return False
    state, *stages = filter(None, parts)
    run.history = [
        Stage(
            wavenumber=float(stage["wavenumber"]),
            q=stage["q"],
            misfit=float(stage["misfit"]),
            seconds=float(stage["seconds"]),
        )
        for stage in stages
    ]
    run.contradicted = bool(state["contradicted"])
    run.estimate = Estimate(
        state["image"],
        Matern(*state["matern"].tolist()),
        resolved=float(state["resolved"]),
        steps=int(state["steps"]),
        earlier=Information(state["precision"], state["pull"]) if "pull" in state else None,
        trust=float(state.get("trust", 1.0)),
        scales=tuple(state["scales"].tolist()) if "scales" in state else (1.0,),
    )
    objective.resolve(float(state["index"]))
    for operator, count in zip(objective.operators, state["factorisations"].tolist(), strict=True):
        operator.evaluations = count
    for operator, tolerance in zip(objective.operators, state.get("tolerances", ()), strict=False):
        operator.tolerance = float(tolerance)
    if objective.recentring:
        objective.recentring.restore(state)
    if lamps := lamps_among(run.misfit.instruments):
        lamps.restore(state)
    run.misfit.active = run.used
    run.review.restore(state)
    if "variances" in state:
        for likelihood, variance in zip(run.misfit.likelihoods, state["variances"], strict=True):
            likelihood.variance = float(variance)
    run.began -= run.history[-1].seconds
    log.info("inverting: resumed after wavenumber %.4g", run.history[-1].wavenumber)
    return True


def _part(name: str, start: int | str) -> str:
    return f"start-{start}-{name}" if start else name
