"""What an error model brings to an inversion: likelihoods, an instrument and limits."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._choice import engine_named
from hpcscatter.forward._engine import name_of
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._instruments.learned import LearnedGain, antenna_faults
from hpcscatter.inverse._likelihoods.mixture import MixtureLikelihood
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._protocols import Instrument
from hpcscatter.learning._compatibility import indices_in, mixtures_for
from hpcscatter.learning._measured import interpolated
from hpcscatter.learning._useful import MOST_RAW_ERROR
from hpcscatter.mixture._density import BlockMixture
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._error_model import Dependence, ErrorModel
from hpcscatter.problem._measurements import rms_field

# Where held-out errors, less all that was learned, exceed this part of the field, the cheap
# model's derivatives are as wrong as its fields, and no likelihood makes up for that.
_MOST_UNEXPLAINED = 0.5
# The range of α. It may fall below 1 only once the error has been measured at the image. Fresh
# errors can exceed the learned ones, but letting it rise early would only slow the continuation.
_LEAST_ADAPTED_SCALE, _LARGEST_SCALE = 1e-8, 1e6


def learned_likelihoods(
    request: Request, signal: Array, noises: Iterable[Array | None]
) -> list[MixtureLikelihood]:
    model, acquisition = _model(request), request.data.acquisition
    assert model is not None
    recentred = is_recentred(request)
    mixtures = mixtures_for(model, acquisition, _mesh_described(request))
    pairs = zip(mixtures, strengths(request, signal), strict=True)
    mixtures = [_scaled(mixture, ratio, recentred) for mixture, ratio in pairs]
    variances = model._gain_variances[indices_in(model, acquisition)]
    pixels = getattr(acquisition.detection, "pixels", None)
    each = zip(mixtures, signal, noises, request.stated_noise, variances, strict=True)
    likelihoods = [MixtureLikelihood(*one, pixels) for one in each]
    for likelihood in likelihoods:
        likelihood.scales = _LEAST_ADAPTED_SCALE if recentred else 1.0, 1.0
    return likelihoods


def learned_instruments(request: Request) -> list[Instrument]:
    """The factors that the truer model and the equipment put on the fields."""
    if (model := _model(request)) is None:
        return []
    common = model._gains[indices_in(model, request.data.acquisition), None, None]
    dependence = _dependence(request)
    gain = LearnedGain(common + dependence.gains - 1, dependence.modes)
    if is_recentred(request):
        gain = LearnedGain(common, dependence.modes[:0])
    if model._spreads is None:
        return [gain]
    return [gain, antenna_faults(request.data.acquisition, model._spreads)]


def strengths(request: Request, signal: Array) -> Array:
    """s: the signal over the samples' field where the error grows with it, and else 1; (W,)."""
    sizes = _dependence(request).sizes
    return np.divide(rms_field(signal), sizes, out=np.ones(len(sizes)), where=sizes > 0)


def _model(request: Request) -> ErrorModel | None:
    return request.errors and interpolated(request.errors, request.data.acquisition.wavenumbers)


def _dependence(request: Request) -> Dependence:
    model, acquisition = _model(request), request.data.acquisition
    if model is None or model._dependence is None:
        return Dependence.none(acquisition.shape)
    return model._dependence.at(indices_in(model, acquisition))


def _mesh_described(request: Request) -> str:
    """Adapted fields are the accurate engine's, so its model suits them too."""
    assert request.errors is not None
    accurate = name_of(engine_named("auto", request.data.acquisition))
    fits = request.adapts and request.errors.mesh == accurate
    return accurate if fits else name_of(request.chosen)


def is_recentred(request: Request) -> bool:
    """Whether accurate solves take the place of the error's learned mean and gain."""
    model = request.errors
    if not (model and request.adapts and model.mesh == name_of(request.chosen)):
        return False
    if model.truer not in (None, "auto"):
        raise InputError(
            f"the error model mixes the error of the mesh {model.mesh} with that against "
            f"{model.truer}, and adapting would mend the first twice; leave out `adapt=True`, "
            "or learn the model with `mesh='auto'`"
        )
    return True


def _scaled(mixture: BlockMixture, ratio: float, centred: bool) -> BlockMixture:
    return replace(
        mixture,
        means=(0 if centred else ratio) * mixture.means,
        factors=ratio * mixture.factors,
        floors=ratio**2 * mixture.floors,
    )


def free_scales(likelihoods: Sequence[WhiteNoise]) -> None:
    """Let α rise, for the last steps."""
    for likelihood in mixtures_among(likelihoods):
        likelihood.scales = likelihood.scales[0], _LARGEST_SCALE


def promising_wavenumbers(request: Request) -> list[int]:
    """The first run of wavenumbers that a fixed mixture can save, or else the lowest.

    The run need not start at the bottom: a weak PML errs most there.
    """
    order = request.informative
    if request.errors and request.has_fixed_mesh_error:
        indices = indices_in(request.errors, request.data.acquisition)
        hopeless = request.errors.unexplained[indices][order] > _MOST_UNEXPLAINED
        first = int(np.argmin(hopeless))
        length = int(np.argmax([*hopeless[first:], True]))
        order = order[first : first + max(1, length)]
    return order.tolist()


def would_only_bias(request: Request, added: list[int], images: Sequence[Array]) -> bool:
    """Whether the cheap engine is far off at these wavenumbers, and the image has settled.

    It has if the last stage changed it by less than the error that the model leaves there.
    Edges, though, gain from every wavenumber that the model can save.
    """
    model = request.errors
    if model is None or len(images) < 2 or request.sharp:
        return False
    index = indices_in(model, request.data.acquisition)[added[0]]
    raw = model.evidence[index].get("left", [0])[0] if model.evidence else 0
    change, size = np.linalg.norm(images[-1] - images[-2]), np.linalg.norm(images[-1])
    return bool(raw > MOST_RAW_ERROR and change < model.unexplained[index] * size)


def why_hopeless(request: Request) -> str:
    """Why `promising_wavenumbers` has left some out."""
    if request.errors and not all(row["samples"] for row in request.errors.evidence):
        return f"its error there exceeds {MOST_RAW_ERROR:.0%} of the field, and was not learned"
    return f"on held-out samples its error there exceeds {_MOST_UNEXPLAINED:.0%} of the field"


def learned_findings(misfit: Misfit, used: Array) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields and the settings of a result that speak of the mixture."""
    if not (likelihoods := mixtures_among(misfit.likelihoods)):
        return {}, {}
    weights = _padded([each.mixture.weights for each in likelihoods])
    shares = used[:, None] * _padded([each.responsibilities for each in likelihoods])
    scales = [likelihoods[which].scale for which in misfit.active]
    return {"weights": weights, "responsibilities": shares}, {"error_scales": scales}


def fingerprint(model: ErrorModel) -> Array:
    """What a checkpoint remembers of a model."""
    parts = [
        part
        for mixture in model._mixtures
        for part in (mixture.weights, mixture.means, mixture.factors, mixture.floors)
    ]
    if model._dependence is not None:
        parts += [model._dependence.gains, *model._dependence.modes]
    if model._spreads is not None:
        parts.append(model._spreads)
    return np.concatenate([np.linalg.norm(part.reshape(len(part), -1), axis=1) for part in parts])


def mixtures_among(likelihoods: Iterable[WhiteNoise]) -> list[MixtureLikelihood]:
    return [each for each in likelihoods if isinstance(each, MixtureLikelihood)]


def _padded(rows: list[Array]) -> Array:
    width = max(map(len, rows))
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])
