"""Which effects of the instrument the residual calls for, and how large they are."""

from typing import NamedTuple

import numpy as np

from hpcscatter.inverse._calibration.gains import SelfCalibration, fold
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.mixture._density import squared

# An effect is taken up if it stands out from chance by so many deviations, explains this share of
# the residual's power, and changes the readings by this part. Less than that is as likely to be
# the engine's own error, or an image that has not settled, and does no harm.
_SIGNIFICANCE, _LEAST_SHARE, _LEAST_CHANGE = 5.0, 0.08, 0.01


class Evidence(NamedTuple):
    """For one effect, with all else held.

    Attributes:
        share: of the residual's power that it explains beyond chance, or 0 if it is not called for.
        deviation: its likeliest prior deviation.
        change: the part of the signal that it explains.
    """

    share: float
    deviation: float
    change: float


def weigh_effect(name: str, calibration: SelfCalibration, misfit: Misfit) -> Evidence:
    """A score test, whose variance comes from the residual itself.

    So noise that grows with the signal, as a gain's error does, is not taken for one.
    """
    place = misfit.instruments.index(calibration)
    overlap, power, scatter = np.zeros((3, *calibration.shape_of(name)), complex)
    energy = signal = 0.0
    for which in misfit.active:
        likelihood, row = misfit.likelihoods[which], which if len(power) > 1 else 0
        weights = likelihood.whitening / np.sqrt(likelihood.variance)
        pattern = weights * calibration.pattern(name, misfit.inputs[which][place], which)
        residual = weights * likelihood.white_part(misfit.residuals[which])
        terms = pattern.conj() * residual
        for total, each in ((overlap, terms), (power, squared(pattern)), (scatter, squared(terms))):
            total[row] += fold(each[None], name)[0]
        energy += squared(residual).sum()
        signal += likelihood.count * likelihood.power / likelihood.variance
    seen = (power.real > 0) & (scatter.real > 0)
    sizes = overlap / np.where(seen, power, 1) + calibration.values.get(name, 0)
    sizes = calibration.constrained(name, sizes, seen)[seen]
    if not seen.any():
        return Evidence(0.0, 0.0, 0.0)
    power, scatter = power[seen].real, scatter[seen].real
    scores = squared(sizes) * power**2 / scatter
    explained = max(float(np.sum(power * squared(sizes) - scatter / power)), 0.0)
    change = np.sqrt(explained / signal)
    real = (scores.mean() - 1) * np.sqrt(scores.size) > _SIGNIFICANCE and change > _LEAST_CHANGE
    return Evidence(
        float(real * explained / energy), float(np.sqrt(explained / power.sum())), change
    )


def is_called_for(evidence: Evidence, *, fitted: bool) -> bool:
    """An effect that is being fitted is kept on half the share, so that it cannot flicker."""
    return evidence.share > _LEAST_SHARE / (1 + fitted)
