"""Which models made the image of a sinogram, and how far they can be trusted."""

import numpy as np

from hpcscatter.forward._volume.rytov import Rytov
from hpcscatter.inverse._instruments.focus import Focus
from hpcscatter.inverse._instruments.view_recentring import ViewRecentring
from hpcscatter.inverse._run.continuation import Continuation
from hpcscatter.inverse._verdict.findings import Finding

# An image is in doubt if accurate fields miss the data by this much beyond the noise.
_UNMENDED = 0.1
# A fitted focus is worth naming from this part of a wavelength on.
_NOTABLE_FOCUS = 0.25


def on_the_sinogram(run: Continuation, noise: float) -> list[Finding]:
    """`noise` is the rms noise over the rms field at the highest wavenumber. Collective."""
    misfit, recentring, top = run.misfit, run.objective.recentring, run.used[-1]
    findings = []
    if isinstance(recentring, ViewRecentring):
        accurate = recentring.accurate_misfit(misfit.medium, misfit.data[top], top)
        text = (
            f"The steps used the model {run.request.settings()['mesh']}, corrected by accurate "
            f"solves of {recentring.accurate.acquisition.shape[1]} of the {len(misfit.data[top])} "
            f"views. Solved accurately, the image misses those views by {accurate:.1%}."
        )
        if not accurate**2 < noise**2 + _UNMENDED**2:
            advice = "The object may be too strong for that; `mesh='volume'` solves every view."
            findings.append(Finding(f"{text} {advice}", "doubtful"))
        else:
            findings.append(Finding(text))
    elif isinstance(run.request.chosen, Rytov) and run.request.errors is None:
        text = "The image rests on Rytov's approximation alone. `adapt` corrects and checks it."
        findings.append(Finding(text, "doubtful"))
    wavelength = 2 * np.pi / misfit.operator.acquisition.wavenumbers[top].real
    for shift in (each.parameters[0] for each in misfit.instruments if isinstance(each, Focus)):
        if abs(shift) > _NOTABLE_FOCUS * wavelength:
            text = (
                f"The focus was fitted: the detector acts as if its distance were {abs(shift):.3g} "
                f"{'more' if shift > 0 else 'less'} than stated, or {abs(shift) / wavelength:.2g} "
                "wavelengths. The image allows for that."
            )
            findings.append(Finding(text))
    return findings
