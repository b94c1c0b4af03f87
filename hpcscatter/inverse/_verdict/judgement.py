"""The verdict: how much of the residual the noise does not account for, and what else is amiss."""

from typing import NamedTuple, get_args

import numpy as np

from hpcscatter.inverse._compile.request import LOWEST_CONTRAST, Request
from hpcscatter.inverse._learned.doubts import learned_doubts
from hpcscatter.inverse._micrographs.findings import on_the_micrographs
from hpcscatter.inverse._micrographs.lamps import lamps_among
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.inverse._verdict import findings
from hpcscatter.inverse._verdict.findings import Finding, Verdict
from hpcscatter.inverse._verdict.noise import beyond_gains, independent_noise, upper_bound
from hpcscatter.inverse._verdict.sinogram import on_the_sinogram
from hpcscatter.inverse._verdict.trials import explanations
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import refractive_index
from hpcscatter.problem._result import FIT_FAILED

# The excess is the part of the field that the residual holds beyond the noise. Its rms over the
# wavenumbers makes an image doubtful from the first level on, and its median fails it from the
# second. `scripts/benchmark verdicts` tests them.
_DOUBTFUL, _FAILED = 0.04, 0.5
# A residual this large fails even if it is white: there is no image in such data.
_NOTHING_FITTED = 0.9
# Explanations are tried on the lowest wavenumbers if the excess is this large there, or typically.
_WORTH_EXPLAINING = 0.15
# Where no noise can be told from the data, this much is granted.
_GRANTED_NOISE = 0.04
# A residual of so many times a stated noise casts doubt, even if it is white.
_FAR_ABOVE = 3.0
# An image with this part of its peak at the domain's edge is allowed only half the excess.
_AT_THE_EDGE = 0.4
# One whose edge is so many times stronger than all that lies so many nodes inside is allowed none.
_PILED_UP, _MARGIN = 1.3, 3
# No image that needs this refractive index is resolved by its mesh.
_RUNAWAY_INDEX = 5.0


class Fit(NamedTuple):
    """For each wavenumber in use, as parts of the rms signal."""

    residual: Array
    noise: Array
    excess: Array


def measure_fit(run: Continuation) -> Fit:
    misfit, acquisition = run.misfit, run.misfit.operator.acquisition
    residual, noise = np.full((2, len(run.used)), np.nan)
    for slot, which in enumerate(run.used):
        likelihood = misfit.likelihoods[which]
        white = likelihood.whitening * likelihood.white_part(misfit.residuals[which])
        white = np.where(np.isnan(misfit.data[which]), np.nan, white)
        power = np.nanmean(squared(misfit.data[which]))
        residual[slot] = np.sqrt(np.nanmean(squared(white)) / power)
        if found := independent_noise(white, acquisition, which):
            left = beyond_gains(white, likelihood.whitening * misfit.predicted[which])
            noise[slot] = np.sqrt(min(upper_bound(found), upper_bound(left)) / power)
    # The nearest lower wavenumber, whose waves the antennas sample better, stands in.
    for slot in np.flatnonzero(np.isnan(noise)).tolist():
        noise[slot] = max(noise[slot - 1] if slot else 0, _GRANTED_NOISE)
    if run.request.noise_given:
        noise = np.maximum(noise, [misfit.likelihoods[which].least for which in run.used])
    return Fit(
        residual, np.minimum(noise, residual), np.sqrt(np.maximum(residual**2 - noise**2, 0))
    )


def explains_the_data(run: Continuation) -> bool:
    """Whether the fit is so close that no other start need be tried."""
    return _rms(measure_fit(run).excess) < _WORTH_EXPLAINING


def judge(run: Continuation) -> tuple[Verdict, list[Finding]]:
    """The verdict on a finished run, and all findings, the likeliest cause first. Collective."""
    if lamps := lamps_among(run.misfit.instruments):
        found = on_the_micrographs(lamps, run.misfit.medium)
        return found[0].verdict, found
    request, misfit, fit = run.request, run.misfit, measure_fit(run)
    on_fit, on_scan = _on_the_fit(run, fit), findings.on_the_empty_scan(request, run.review)
    causes = findings.on_the_request(request)
    if not findings.on_the_mesh(request, 1.0):
        causes += findings.on_the_mesh(
            request, refractive_index(misfit.medium.q.real if request.conducts else misfit.medium.q)
        )
    causes += on_scan + [Finding(text, "doubtful") for text in learned_doubts(request, misfit)]
    causes += _on_the_image(run, fit)
    on_instrument = findings.on_the_instrument(run.review, run.used)
    strained = any(each.verdict != "fits" for each in on_instrument)
    if strained or max(fit.excess[0], np.median(fit.excess)) > _WORTH_EXPLAINING:
        causes = explanations(run) + causes
    if on_fit and not causes:
        on_fit = [
            on_fit[0]._replace(text=f"{on_fit[0].text} {_remedies(request, misfit.medium.q)}")
        ]
    every = causes + on_fit + on_instrument
    every += findings.on_what_was_left_out(run) + on_the_sinogram(run, fit.noise[-1])
    every.sort(key=lambda finding: finding.verdict == "fits")
    return max((each.verdict for each in every), key=get_args(Verdict).index, default="fits"), every


def _on_the_fit(run: Continuation, fit: Fit) -> list[Finding]:
    worst, wavenumbers = (
        fit.excess.argmax(),
        run.request.data.acquisition.wavenumbers.real[run.used],
    )
    levels = (
        f"it is {fit.residual[worst]:.0%} of the field at wavenumber {wavenumbers[worst]:.4g}, "
        f"where the noise accounts for {fit.noise[worst]:.0%}."
    )
    if np.median(fit.excess) > _FAILED or fit.residual.min() > _NOTHING_FITTED:
        text = f"{FIT_FAILED}, and the image may be wrong. The residual exceeds the noise: {levels}"
        return [Finding(text, "failed")]
    if _rms(fit.excess) > _DOUBTFUL:
        return [Finding(f"The residual is more than noise: {levels}", "doubtful")]
    stated = np.array([run.misfit.likelihoods[which].least for which in run.used])
    if run.request.noise_given and (ratio := np.median(fit.residual / stated)) > _FAR_ABOVE:
        text = (
            f"The residual is far above the noise that was stated: about {ratio:.0f} times. "
            "One from repeated sweeps leaves out the errors that repeat."
        )
        return [Finding(text, "doubtful")]
    return []


def _on_the_image(run: Continuation, fit: Fit) -> list[Finding]:
    medium, texts = run.misfit.medium, []
    change = np.abs(run.misfit.space.contrast(run.misfit.space.masked(run.misfit.image)))
    edge = max(change.take([0, -1], axis).max() for axis in range(change.ndim))
    inside = change[(slice(_MARGIN, -_MARGIN),) * change.ndim].max(initial=0)
    strained = edge > _AT_THE_EDGE * change.max() and _DOUBTFUL / 2 < _rms(fit.excess) < _FAILED
    if strained or edge > _PILED_UP * inside > 0:
        texts.append(
            "The image is strong at the domain's edge. If the object reaches further, give a "
            "larger `domain`."
        )
    floored = medium.q.real.min() <= LOWEST_CONTRAST and _rms(fit.excess) > _DOUBTFUL / 2
    if not run.request.conducts and (floored or refractive_index(medium.q.real) > _RUNAWAY_INDEX):
        texts.append(
            f"The image runs to extremes, Re q from {medium.q.real.min():.2g} to "
            f"{medium.q.real.max():.3g}. The object may be too strong for the lowest wavenumber "
            "(give a `start`), or be `metal`."
        )
    return [Finding(text, "doubtful") for text in texts]


def _remedies(request: Request, q: Array) -> str:
    """The causes of a poor fit that the options given have not ruled out."""
    lossy = np.iscomplexobj(request.data.acquisition.wavenumbers)
    needs = {
        "Re q is mostly negative, and if the object is not faster than its background, the phase "
        "has the other sign: add or drop `conjugate=True`": q.real.max() < -q.real.min() / 2,
        "an absorbing target needs `absorbing=True`": not request.absorbs,
        "one that absorbs less than the background needs complex `bounds`": lossy
        and not np.iscomplexobj(request.bounds or ()),
        "sharp edges need `prior='tv'`": request.prior != "tv",
        "TE waves or a density need `physics`": request.data.acquisition.physics == "scalar",
        "a strong scatterer needs lower wavenumbers or a `start`": True,
    }
    return (
        "Check the units, the domain, and the order of the data's `axes`. If those are right: "
        f"{'; '.join(need for need in needs if needs[need])}."
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
