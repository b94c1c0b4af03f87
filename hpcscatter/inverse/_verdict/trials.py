"""Cheap explanations of a poor fit, each tried on the lowest wavenumbers and a coarse image."""

from dataclasses import replace

import numpy as np

from hpcscatter.inverse._compile.compiler import compile_request
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.inverse._verdict.findings import Finding
from hpcscatter.problem._acquisition import domain_of
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._measurements import Measurements, rms_field, some_wavenumbers
from hpcscatter.problem._medium import Medium

# An explanation gets this many stages to show that it leaves under this part of the residual.
_STAGES, _FAR_BETTER = 2, 0.5
_NODES_PER_WAVELENGTH, _FEWEST_NODES = 6, 24
# An object whose field is a tenth of the direct wave delays it by about so many radians. None
# that is passive scatters so many times more than that one.
_MILD_DELAY, _IMPOSSIBLE = 0.5, 50.0
# A fitted strength is worth naming if it differs from 1 by this much.
_NOTABLE = 0.2


def explanations(run: Continuation) -> list[Finding]:
    """Those that fit far better, the best first. Collective."""
    request = run.request
    if request.data.quantity == "intensity" or any(
        (request.errors, request.instrument, request.likelihood, request.update == "paper")
    ):
        return []
    lowest = [which for stage in run.stages[:_STAGES] for which in stage]
    data = some_wavenumbers(request.data, lowest)
    ours = float(np.mean([run.misfit.unexplained(which) for which in lowest]))
    found: list[tuple[float, str]] = []

    def compared(level: float) -> str:
        return f"to {level:.0%} of the field, not {ours:.0%}, at the lowest wavenumbers"

    if not isinstance(request.prior, str):
        # The trials have the default prior, which alone could make any of them fit better.
        level, _ = _try(run, data)
        if level < _FAR_BETTER * ours:
            text = f"The data fit far better under the default prior: {compared(level)}."
            return [Finding(f"{text} The `prior` that was given may be too strong.", "doubtful")]

    turned = {name: getattr(data, name) for name in (data.quantity, "incident")}
    turned = {name: each.conj() for name, each in turned.items() if each is not None}
    level, _ = _try(run, replace(data, **turned))
    advice = "If they follow exp(+iωt), add `conjugate=True`; if you gave that, drop it."
    if level < _FAR_BETTER * ours:
        # It has no free parameter, so another explanation must fit far better to come first.
        text = f"The data fit far better conjugated: {compared(level)}. {advice}"
        found.append((_FAR_BETTER * level, text))

    if data.quantity == "scattered" and data.incident is None:
        guess = _against_a_mild_object(run, data)
        impossible = np.abs(guess).min() > _IMPOSSIBLE
        scales = guess if impossible or np.abs(guess).max() < 1 / _IMPOSSIBLE else 1 + 0 * guess
        level, fitted = _try(
            run, Measurements(data.acquisition, data.values / scales[:, None, None]), free=True
        )
        strength, advice = (
            scales[0] * fitted,
            (
                "The source strength is the likely cause: fields must be those of unit sources. "
                "State it as `source_strength`, or give a scan without the target as `incident`."
            ),
        )
        if level < _FAR_BETTER * ours and abs(strength - 1) > _NOTABLE:
            factor = f"{abs(strength):.3g} with a phase of {np.degrees(np.angle(strength)):.0f}°"
            found.append(
                (level, f"The data fit far better over {factor}: {compared(level)}. {advice}")
            )
        elif impossible:
            found.append((0.0, f"The data are far stronger than any object scatters. {advice}"))
    return [Finding(text, "doubtful") for _, text in sorted(found)]


def _try(run: Continuation, data: Measurements, *, free: bool = False) -> tuple[float, complex]:
    """The misfit that other data reach and, if it is `free`, their strength at the first κ."""
    request, acquisition = run.request, data.acquisition
    across = acquisition.wavenumbers.real.max() * domain_of(acquisition).longer_side / (2 * np.pi)
    nodes = min(max(round(_NODES_PER_WAVELENGTH * across), _FEWEST_NODES), max(request.grid.shape))
    other = replace(request, data=data, prior="gaussian", resolution=nodes, noise=None, mcmc=0)
    trial = Continuation(compile_request(other), run.misfit.team)
    review = trial.review
    if free:
        review.selection.free += ["strength", "spectrum"]
    trial.begin(trial.plan.starts[0])
    for _ in trial.stages:
        trial.advance()
    level = np.mean([trial.misfit.unexplained(which) for which in trial.used])
    trial.close()
    return float(level), complex(review.calibration.side(1)[0, 0])


def _against_a_mild_object(run: Continuation, data: Measurements) -> Array:
    """The data over the fields of a bump in the middle of the domain, (W,)."""
    operator, grid, lowest = (
        run.misfit.operator,
        run.misfit.space.grid,
        run.used[: len(data.values)],
    )
    width = min(grid.domain.sides) / 4
    squares = np.sum((grid.points() - grid.domain.centre) ** 2, axis=1).reshape(grid.shape)
    top = data.acquisition.wavenumbers.real.max()
    height = 2 * _MILD_DELAY / (np.sqrt(np.pi) * width * top)
    fields = operator.evaluate(Medium.on_grid(grid, height * np.exp(-squares / width**2)), lowest)
    fields = fields + 0 * data.values
    phases = np.angle(np.nansum(fields.conj() * data.values, axis=(1, 2)))
    run.misfit.move_to(run.estimate.image)
    return rms_field(data.values) / rms_field(fields) * np.exp(1j * phases)
