"""Which checks a plan has, and which causes of a poor fit are worth a trial."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from hpcscatter.forward._volume.rytov import Rytov
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._verdict import cameras, findings, judgement
from hpcscatter.inverse._verdict.fit import Check, Finding, Fit
from hpcscatter.inverse._verdict.micrographs import micrographs
from hpcscatter.problem._detector import Camera, Detector


def checks_of(request: Request) -> Iterator[Check]:
    """In the order in which they run. The search for a cause needs the others' findings."""
    detection = request.data.acquisition.detection
    if request.in_batches:
        yield micrographs
        return
    yield findings.set_up
    if request.errors is not None:
        yield findings.learned_error
    yield from (findings.instrument, judgement.plausible_image)
    if request.noise_given:
        yield judgement.stated_noise
    if request.has_fixed_mesh_error:
        yield findings.wavenumbers_left_out
    if isinstance(detection, Detector):
        if request.adapts:
            yield cameras.accurate_views
        elif isinstance(request.chosen, Rytov) and request.errors is None:
            yield cameras.rytov_alone
        yield from (cameras.sign_of_the_phase, cameras.fitted_focus)
    elif not isinstance(detection, Camera):
        yield findings.coverage
    yield judgement.held_out_readings
    own = (request.instrument, request.likelihood, request.engine, request.errors)
    if request.update == "newton" and not any(own):
        yield partial(cause, names=tuple(_causes(request)))


def cause(fit: Fit, names: tuple[str, ...]) -> Iterable[Finding]:
    # Trials compile plans, so they cannot be imported before the compiler is.
    from hpcscatter.inverse._verdict.trials import likeliest_cause

    return likeliest_cause(fit, names)


def _causes(request: Request) -> Iterator[str]:
    data, acquisition = request.data, request.data.acquisition
    antennas = not isinstance(acquisition.detection, Camera)
    planar = antennas and acquisition.dimension == 2
    if np.iscomplexobj(data.values):
        yield "conjugate"
    if planar and acquisition.physics != "acoustic":
        yield "te" if acquisition.physics == "scalar" else "scalar"
    if not request.absorbs:
        yield "absorbing"
    if antennas and data.quantity == "scattered" and data.incident is None:
        yield "strength"
    if planar and not request.conducts and acquisition.physics != "acoustic":
        yield "metal"
    if planar and acquisition.physics == "scalar" and acquisition.permittivity is None:
        yield "density"
