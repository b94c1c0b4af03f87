"""Leaving out the wavenumbers at which the cheap model is too far off to be of use."""

from dataclasses import replace

import numpy as np

from hpcscatter._parallel.team import Team
from hpcscatter._progress import log
from hpcscatter.learning._sampling import Sampler
from hpcscatter.mixture._density import BlockMixture, squared
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._error_model import Dependence, ErrorModel

# Beyond this part of the field, what is left of the cheap engine's error biases a resolved
# image by more than the wavenumber adds to it.
MOST_RAW_ERROR = 0.25
# So many samples give the error's share of the field to about a tenth.
_PILOTS = 8


def useful_wavenumbers(sampler: Sampler, team: Team) -> list[int]:
    """The indices up to the end of the first run of useful wavenumbers; all, if none is useful.

    The run need not start at the bottom: a weak PML errs most there.
    """
    order = np.argsort(sampler.acquisition.wavenumbers.real, kind="stable").tolist()
    mine, begun = team.share(min(_PILOTS, sampler.media.count)), False
    for place, which in enumerate(order):
        true, modelled = sampler.fields(mine, [which])
        error, field = team.sum([squared(true - modelled).sum(), squared(true).sum()])
        useful = error <= MOST_RAW_ERROR**2 * field
        if begun and not useful:
            log.info(
                "from wavenumber %.4g on, the error exceeds %.0f%% of the field: not learned",
                sampler.acquisition.wavenumbers[which].real,
                100 * MOST_RAW_ERROR,
            )
            return sorted(order[:place])
        begun = begun or useful
    return sorted(order)


def padded(model: ErrorModel, acquisition: Acquisition, learned: list[int]) -> ErrorModel:
    """The model for all wavenumbers: at the others, the error is noise as strong as the data."""
    count, sources, receivers = acquisition.shape
    if len(learned) == count:
        return model

    def spread(values: Array, other: float, axis: int = 0) -> Array:
        values = np.moveaxis(values, axis, 0)
        whole = np.full((count, *values.shape[1:]), other, values.dtype)
        whole[learned] = values
        return np.moveaxis(whole, 0, axis)

    noise = BlockMixture.white(sources, receivers, 1.0)
    known = model._dependence or Dependence.none(model.acquisition.shape)
    mixtures = dict(zip(learned, model._mixtures, strict=True))
    evidence = dict(zip(learned, model.evidence, strict=True))
    return replace(
        model,
        acquisition=acquisition,
        unexplained=spread(model.unexplained, 1.0),
        _mixtures=tuple(mixtures.get(which, noise) for which in range(count)),
        _gains=spread(model._gains, 1.0),
        _gain_variances=spread(model._gain_variances, 0.0),
        _dependence=Dependence(
            spread(known.gains, 1.0), spread(known.modes, 0.0, axis=1), spread(known.sizes, 1.0)
        ),
        evidence=[evidence.get(which, {"samples": 0}) for which in range(count)],
    )
