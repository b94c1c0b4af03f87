"""Which instruments a plan has, and which of their faults the data are searched for."""

import copy
from collections.abc import Iterator

from hpcscatter.forward._engine import name_of, resolves
from hpcscatter.forward._tasks import task_of
from hpcscatter.inverse._calibration.gains import EFFECTS, SelfCalibration
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._instruments.focus import focus_of
from hpcscatter.inverse._instruments.intensity import Intensity
from hpcscatter.inverse._instruments.known_body import KnownBody
from hpcscatter.inverse._instruments.recentring import Recentring
from hpcscatter.inverse._instruments.view_recentring import ViewRecentring
from hpcscatter.inverse._learned.parts import learned_instruments
from hpcscatter.inverse._micrographs.lamps import Lamps
from hpcscatter.inverse._plan import Recipe, Workspace
from hpcscatter.inverse._protocols import Instrument
from hpcscatter.problem._antennas import FarField, MovingPoints, Points
from hpcscatter.problem._detector import Camera, Detector

# With fewer antennas on a side than this, their gains would take the image's place.
_FEWEST_ANTENNAS = 4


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
    yield Recipe("self-calibration", lambda work: SelfCalibration(work.readings.acquisition))
    if request.instrument is not None:
        yield request.instrument
    elif request.data.quantity == "intensity":
        yield Recipe("intensity", _intensity)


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


def _intensity(work: Workspace) -> Intensity:
    assert work.readings.direct is not None
    return Intensity(work.readings.direct)


def is_screened(request: Request) -> bool:
    """Whether the residual speaks of the antennas, and not of the mesh or a user's likelihood."""
    acquisition = request.data.acquisition
    top = task_of(acquisition, request.informative[-1])
    fine = request.adapts or (resolves(request.chosen, top) and not request.has_fixed_mesh_error)
    ours = request.update == "newton" and request.likelihood is None
    return fine and ours and not isinstance(acquisition.detection, Camera)


def effects_of(request: Request) -> list[str]:
    """The gains that the set-up can tell from the image and from each other."""
    if request.instrument or request.data.quantity == "intensity" or not is_screened(request):
        return []
    acquisition = request.data.acquisition
    count, sources, receivers = acquisition.shape
    fixed = isinstance(acquisition.detection, Points | MovingPoints | FarField)
    possible = {
        "speed": fixed and request.errors is None,
        "spectrum": True,
        "sources": sources >= _FEWEST_ANTENNAS,
        "receivers": fixed and min(sources, receivers) >= _FEWEST_ANTENNAS,
    }
    for side in ("sources", "receivers"):
        possible[f"{side} at each wavenumber"] = possible[side] and count > 1
    return [name for name in EFFECTS if possible.get(name)]
