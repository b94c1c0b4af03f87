"""Checks of a sinogram: which models made its image, and how far they can be trusted."""

from collections.abc import Iterator

import numpy as np

from hpcscatter.inverse._instruments.focus import Focus
from hpcscatter.inverse._instruments.view_recentring import ViewRecentring
from hpcscatter.inverse._verdict.fit import NOTABLE, USUAL, Finding, Fit
from hpcscatter.problem._measurements import rms_field


def accurate_views(fit: Fit) -> Iterator[Finding]:
    """Solve some views accurately, and pass them through the instruments after the correction."""
    misfit, top, recentring = fit._run.misfit, fit.used[-1], fit._run.objective.recentring
    if not isinstance(recentring, ViewRecentring):
        return
    views, place = recentring.views, list(misfit.instruments).index(recentring)
    values = recentring.read(misfit.inputs[top][place], top).copy()
    values[views] = recentring.accurate.evaluate(misfit.medium, [top])[0]
    for instrument in misfit.instruments[place + 1 :]:
        values = instrument.read(values, top)
    data = misfit.data[top][views]
    accurate = rms_field(data - values[views]) / rms_field(data)
    text = (
        f"The steps used the model {fit.plan.engine}, corrected by accurate solves of {len(views)} "
        f"of the {len(values)} views. Solved accurately, the image misses those by {accurate:.1%}."
    )
    # What is left may be the cheap model's doing, so less is allowed than with an accurate one.
    if accurate**2 < fit.noise[-1] ** 2 + USUAL**2:
        yield Finding(text)
    else:
        advice = "The object may be too strong for that; `mesh='volume'` solves every view."
        yield Finding(f"{text} {advice}", "doubtful")


def sign_of_the_phase(fit: Fit) -> Iterator[Finding]:
    """A camera sees forwards only, where the opposite contrast nearly fits conjugated data."""
    q = fit.medium.q.real
    if q.max() < -q.min() / 2 and fit.exceeds(NOTABLE):
        yield Finding(
            "Re q is mostly negative. If the object is not faster than its background, the phase "
            "has the other sign: add or drop `conjugate=True`.",
            "doubtful",
        )


def rytov_alone(fit: Fit) -> Iterator[Finding]:
    text = "The image rests on Rytov's approximation alone. `adapt` corrects and checks it."
    yield Finding(text, "doubtful")


def fitted_focus(fit: Fit) -> Iterator[Finding]:
    misfit = fit._run.misfit
    wavelength = 2 * np.pi / misfit.operator.acquisition.wavenumbers[fit.used[-1]].real
    for shift in (each.parameters[0] for each in misfit.instruments if isinstance(each, Focus)):
        if abs(shift) > wavelength / 4:
            yield Finding(
                f"The focus was fitted: the detector acts as if its distance were {abs(shift):.3g} "
                f"{'more' if shift > 0 else 'less'} than stated, or {abs(shift) / wavelength:.2g} "
                "wavelengths. The image allows for that."
            )
