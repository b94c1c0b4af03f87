"""The verdict, and the checks of the fit and the image that it mostly rests on.

Measurements always leave more than noise, since no model of an instrument is exact. So a residual
alone spoils the verdict only if it is large. A smaller one does if the image looks wrong too, or
if a trial finds a cause that gives another image.
"""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._engine import name_of
from hpcscatter.inverse._adjustable import Adjustable
from hpcscatter.inverse._likelihoods.significance import DECISIVE, EXPLAINS, NOTABLE
from hpcscatter.inverse._verdict.fit import DOUBTFUL, FAILED, USUAL, Finding, Fit, Verdict
from hpcscatter.problem._material import LOWEST_CONTRAST
from hpcscatter.problem._result import FIT_FAILED

# A residual this large fails even if it is noise: there is no image in such data.
_NOTHING_FITTED = 0.9
# An image that is cut off piles up on one side, to over twice its mean power.
_PILED_UP = 2.0


def judge(fit: Fit) -> tuple[Verdict, list[Finding]]:
    """Run the plan's checks. Return the verdict and all findings, the likeliest cause first."""
    for check in fit.plan.checks:
        found = list(check(fit))
        if not all(
            isinstance(each, Finding) and each.verdict in get_args(Verdict) for each in found
        ):
            raise InputError(f"a check must give Findings, with a verdict in {get_args(Verdict)}")
        fit.findings += fit._run.misfit.team.agree(found)
    findings = sorted(fit.findings, key=lambda each: (each.verdict == "fits", not each.cause))
    verdicts = (each.verdict for each in findings)
    return max(verdicts, key=get_args(Verdict).index, default="fits"), findings


def held_out_readings(fit: Fit) -> Iterator[Finding]:
    hopeless = fit.residual.min() > _NOTHING_FITTED
    if hopeless or fit.exceeds(NOTABLE):
        text = (
            f"The image misses held-out readings by {fit.mean(fit.held_out):.0%} of the signal, "
            f"where the noise accounts for {fit.mean(fit.noise):.0%}."
        )
        if hopeless or fit.exceeds(FAILED):
            yield Finding(f"{FIT_FAILED}, and the image may be wrong. {text}", "failed")
        elif fit.exceeds(DOUBTFUL):
            yield Finding(text, "doubtful")
        elif all(each.verdict == "fits" for each in fit.findings):
            yield Finding(f"{text} Measurements often leave so much, but it limits the accuracy.")


def local_minimum(fit: Fit, level: float = NOTABLE) -> Iterator[Finding]:
    """In one band of wavenumbers, a wrong image of a strong scatterer fits as measurements do."""
    misfit, which = fit._run.misfit, fit.used[0]
    if len(fit.plan.schedule.stages) > 1 or not fit.exceeds(level) or fit.exceeds(DOUBTFUL):
        return
    # For a weak scatterer the readings are linear in the image, and there is only one minimum.
    linear = misfit.forth(which, misfit.operator.jvp(misfit.space.change(misfit.image))[0])
    predicted, measured = misfit.predicted[which], ~np.isnan(misfit.data[which])
    sizes = [np.linalg.norm(each[measured]) for each in (predicted - linear, predicted)]
    if misfit.team.agree(sizes[0] > EXPLAINS * sizes[1]):
        yield Finding(
            "The object scatters strongly, and at a single frequency a wrong image can fit this "
            f"well: it misses held-out readings by {fit.mean(fit.held_out):.0%}. A second "
            "frequency would settle that, and a `start` may help.",
            "doubtful",
        )


def stated_noise(fit: Fit) -> Iterator[Finding]:
    stated = np.array([fit._run.misfit.likelihoods[which].least for which in fit.used])
    if (ratio := np.median(fit.residual / stated)) > 3:
        yield Finding(
            f"The residual is far above the noise that was stated: about {ratio:.0f} times. "
            "One from repeated sweeps leaves out the errors that repeat."
        )


def instrument_parameters(fit: Fit) -> Iterator[Finding]:
    """Those of a user's own instrument stray far from their prior if they cover a wrong image."""
    for stated, part in zip(fit.plan.instruments, fit._run.misfit.instruments, strict=True):
        if isinstance(stated, Adjustable) and isinstance(part, Adjustable):
            deviations = np.abs(part.parameters) * np.sqrt(np.nan_to_num(stated.precisions))
            if (worst := deviations.max(initial=0)) ** 2 / 2 > DECISIVE + np.log1p(deviations.size):
                yield Finding(
                    f"A parameter of the instrument {name_of(stated)} was fitted {worst:.0f} "
                    "deviations from zero. Its prior is too narrow, or it covers a wrong image.",
                    "doubtful",
                )


def plausible_image(fit: Fit) -> Iterator[Finding]:
    """An image that cannot fit the data pushes against its limits in trying."""
    space, q = fit.plan._space, fit.medium.q.real
    power = np.abs(space.contrast(space.masked(fit._run.misfit.image))) ** 2
    edge = max(power.take(end, axis).mean() for axis in range(power.ndim) for end in (0, -1))
    if edge > _PILED_UP * power.mean():
        yield Finding(
            "The image is strong at the domain's edge. If the object reaches further, give a "
            "larger `domain`.",
            "doubtful",
            cause=not fit.exceeds(DOUBTFUL),
        )
    if q.min() <= LOWEST_CONTRAST and fit.exceeds(USUAL):
        yield Finding(
            f"The image runs to extremes, Re q from {q.min():.2g} to {q.max():.3g}, and still "
            f"misses held-out readings by {fit.mean(fit.held_out):.0%}.",
            "doubtful",
        )
