"""Which checks a plan has, and which causes of a poor fit are worth a trial."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from hpcscatter.forward._volume.rytov import Rytov
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._verdict import cameras, findings, judgement, trials
from hpcscatter.inverse._verdict.fit import USUAL, Check
from hpcscatter.inverse._verdict.micrographs import micrographs, unstated_stain
from hpcscatter.inverse._verdict.trials import Cause
from hpcscatter.problem._detector import Camera, Detector


def checks_of(request: Request) -> Iterator[Check]:
    """In the order in which they run. The search for a cause needs the others' findings."""
    detection = request.data.acquisition.detection
    if request.in_batches:
        yield micrographs
        if request.absorbs and not (request.absorbing or request.material):
            yield unstated_stain
        return
    yield findings.set_up
    if request.errors is not None:
        yield findings.learned_error
    yield from (findings.instrument, judgement.instrument_parameters, judgement.plausible_image)
    if request.noise_given:
        yield judgement.stated_noise
    if request.has_fixed_mesh_error:
        yield findings.wavenumbers_left_out
    if isinstance(detection, Detector):
        if request.adapts:
            yield cameras.accurate_views
        elif isinstance(request.chosen, Rytov) and request.errors is None:
            yield cameras.rytov_alone
        else:
            # The start from the phase is seldom far off, so a sinogram is allowed more.
            yield partial(judgement.local_minimum, level=USUAL)
        yield from (cameras.sign_of_the_phase, cameras.fitted_focus)
    elif not isinstance(detection, Camera):
        yield from (findings.coverage, judgement.local_minimum)
    yield judgement.held_out_readings
    own = (request.instrument, request.likelihood, request.engine, request.errors)
    if request.update == "newton" and not any(own):
        yield partial(trials.likeliest_cause, causes=tuple(_causes(request)))


def _causes(request: Request) -> Iterator[Cause]:
    data, acquisition = request.data, request.data.acquisition
    antennas = not isinstance(acquisition.detection, Camera)
    planar = antennas and acquisition.dimension == 2 and acquisition.physics != "acoustic"
    if np.iscomplexobj(data.values):
        advice = "If they follow exp(+iωt), add `conjugate=True`; if you gave that, drop it."
        yield Cause("conjugated", advice, trials.conjugated)
    if planar:
        name, physics = ("TE", "te") if acquisition.physics == "scalar" else ("TM", "scalar")
        yield Cause(
            f"as {name} waves", f"Add `physics='{physics}'`.", {"physics": physics}, subtle=True
        )
    if not request.absorbs:
        advice = "Add `absorbing=True`. If it cannot, check the phase of the `source_strength`."
        yield Cause("if the object absorbs", advice, {"absorbing": True}, subtle=True)
    if antennas and data.quantity == "scattered" and data.incident is None:
        advice = (
            "The source strength is the likely cause: fields must be those of unit sources. State "
            "it as `source_strength`, or give a scan without the target as `incident`."
        )
        yield Cause("over {}", advice, trials.with_free_strength, subtle=True)
    if planar and not request.conducts:
        yield Cause("if the object holds metal", "Add `metal=True`.", {"metal": True})
    if planar and acquisition.physics == "scalar" and acquisition.permittivity is None:
        advice = "If the waves are sound, add `physics='acoustic'`."
        yield Cause("with a density", advice, {"physics": "acoustic"}, subtle=True)
