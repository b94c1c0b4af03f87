"""An inversion's checkpoint. The keys here are a stored format: add to them, but rename none."""

from dataclasses import asdict, astuple, replace

import numpy as np

from hpcscatter._parallel.team import Team
from hpcscatter._progress import log
from hpcscatter._storage.atomic import PathLike
from hpcscatter._storage.checkpoint import Checkpoint, stored_identity
from hpcscatter.inverse._adjustable import Adjustable
from hpcscatter.inverse._compile.request import MEDIA, Request
from hpcscatter.inverse._learned.parts import fingerprint
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._priors.gaussian import Information
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._result import Stage


def identity_of(request: Request) -> dict[str, object]:
    """All that a checkpoint depends on. What release 1.0 lacked is absent unless it is used."""
    data, acquisition = request.data, request.data.acquisition
    identity: dict[str, object] = {
        "wavenumbers": acquisition.wavenumbers,
        "sources": acquisition.sources,
        "receivers": acquisition.receivers,
        "domain": acquisition.domain,
        data.quantity: data.values,
        "noise_std": data.noise_std,
        **request.settings(),
        "matern": asdict(request.prior) if isinstance(request.prior, Matern) else None,
    }
    for name in MEDIA:
        if medium := getattr(request, name):
            identity[name] = medium.sample(*request.grid.axes)
    if request.errors:
        identity["errors"] = fingerprint(request.errors)
    if request.windows:
        identity["windows"] = True
    return identity


def as_begun(request: Request, folder: PathLike | None, team: Team) -> Request:
    """Release 1.0 had no windows, so a run that it began goes on without them."""
    keys = team.on_root(lambda: list(stored_identity(folder)))
    return replace(request, allows_windows=False) if keys and "windows" not in keys else request


def save_stage(run: Continuation, checkpoint: Checkpoint) -> None:
    """The ranks do not meet here, so no request to stop comes between a stage and its file."""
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
        **(estimate.earlier._asdict() if estimate.earlier else {}),
        **(objective.recentring.state() if objective.recentring else {}),
        **run.review.state(),
        **{name: each.parameters for name, each in _adjustable(run).items()},
    }
    for name, values in ((f"stage-{count}", stage | {"seconds": last.seconds}), ("state", state)):
        checkpoint.save(name, {key: np.asarray(value) for key, value in values.items()})


def restore(run: Continuation, checkpoint: Checkpoint) -> None:
    """Go on from the last stage that was saved, if there is one. Collective."""

    def read() -> list[dict[str, Array] | None]:
        state = checkpoint.load("state")
        count = int(state["stages"]) if state else 0
        return [state, *(checkpoint.load(f"stage-{number + 1}") for number in range(count))]

    parts, objective = run.misfit.team.on_root(read), run.objective
    if not all(parts):
        return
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
    run.misfit.active = run.used
    run.review.restore(state)
    for name, each in _adjustable(run).items():
        each.parameters = state.get(name, each.parameters)
    if "variances" in state:
        for likelihood, variance in zip(run.misfit.likelihoods, state["variances"], strict=True):
            likelihood.variance = float(variance)
    run.began -= run.history[-1].seconds
    log.info("inverting: resumed after wavenumber %.4g", run.history[-1].wavenumber)


def _adjustable(run: Continuation) -> dict[str, Adjustable]:
    each = (one for one in run.misfit.instruments if isinstance(one, Adjustable))
    return {f"parameters-{number}": one for number, one in enumerate(each)}
