"""Which instruments a plan has, and which of their faults the data are searched for."""

import copy
from collections.abc import Iterator

from hpcscatter.forward._engine import name_of, resolves
from hpcscatter.forward._tasks import task_of
from hpcscatter.inverse._calibration.gains import SelfCalibration
from hpcscatter.inverse._calibration.readings import direct_fields
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._instruments.focus import focus_of
from hpcscatter.inverse._instruments.intensity import Intensity
from hpcscatter.inverse._instruments.known_body import KnownBody
from hpcscatter.inverse._instruments.lamps import Lamps
from hpcscatter.inverse._instruments.recentring import Recentring
from hpcscatter.inverse._instruments.view_recentring import ViewRecentring
from hpcscatter.inverse._instruments.wall import Wall
from hpcscatter.inverse._learned.parts import learned_instruments
from hpcscatter.inverse._plan import Recipe, Workspace
from hpcscatter.inverse._protocols import Instrument
from hpcscatter.problem._antennas import Points
from hpcscatter.problem._detector import Camera, Detector


def instruments_of(request: Request) -> list[Instrument | Recipe[Workspace, Instrument]]:
    """In the order in which they act on the fields."""
    return list(_chain(request))


def _chain(request: Request) -> Iterator[Instrument | Recipe[Workspace, Instrument]]:
    if request.adapts:
        yield Recipe("correction by accurate solves", _recentring)
    if request.known is not None and request.data.quantity == "scattered":
        yield Recipe("less the known body's field", _known_body)
    if focus := focus_of(request):
        yield _copied("fitted focus", focus)
    for part in learned_instruments(request):
        yield _copied(name_of(part), part)
    if request.in_batches:
        yield Recipe("fitted lamps", lambda work: Lamps(request.data, request.grid, work.team))
    if request.data.incident is not None or request.calibration_scan is not None:
        yield Recipe("antennas as the empty scan shows them", lambda work: work.readings.mixing)
    if request.instrument is not None:
        yield request.instrument
    elif request.data.quantity == "intensity":
        yield Recipe("intensity", _intensity)
    elif not request.in_batches:
        if _may_have_a_wall(request):
            yield Recipe("a wall, if one shows", lambda work: Wall(work.readings.acquisition))
        yield Recipe("self-calibration", _self_calibration)


def _may_have_a_wall(request: Request) -> bool:
    like, scattered = request.data.acquisition, request.data.quantity == "scattered"
    placed = all(isinstance(side, Points) for side in (like.illumination, like.detection))
    return placed and scattered and like.dimension == 2 and request.known is None


def _copied(description: str, part: Instrument) -> Recipe[Workspace, Instrument]:
    """For a part whose parameters a run fits: the next run must find them as they were."""
    return Recipe(description, lambda work: copy.copy(part))


def _recentring(work: Workspace) -> Recentring:
    request, acquisition = work.plan._request, work.readings.acquisition
    if isinstance(acquisition.detection, Detector):
        return ViewRecentring(acquisition, lambda some: request.truest_operator(some, work.team))
    return Recentring(request.truest_operator(acquisition, work.team))


def _known_body(work: Workspace) -> KnownBody:
    # On the image's grid, so that the grid's error in the body's own field cancels.
    body, request = work.plan._space.known, work.plan._request
    assert body is not None
    return KnownBody(body, request.truest_operator(work.readings.acquisition, work.team))


def _self_calibration(work: Workspace) -> SelfCalibration:
    acquisition, direct = work.readings.acquisition, work.readings.direct
    if direct is None and isinstance(acquisition.detection, Camera):
        # A view's brightness and phase are those of its whole field.
        direct = direct_fields(acquisition)
    return SelfCalibration(
        acquisition, work.readings.signal, direct, speed=work.plan._request.errors is None
    )


def _intensity(work: Workspace) -> Intensity:
    assert work.readings.direct is not None
    return Intensity(work.readings.direct)


def is_screened(request: Request) -> bool:
    """Whether the residual speaks of the antennas, and not of the mesh or a user's likelihood."""
    acquisition = request.data.acquisition
    top = task_of(acquisition, request.informative[-1])
    fine = request.adapts or (resolves(request.chosen, top) and not request.has_fixed_mesh_error)
    ours = request.update == "newton" and request.likelihood is None
    return fine and ours and not request.in_batches
