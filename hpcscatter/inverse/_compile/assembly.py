"""From a request to its objective."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._parallel.team import Team
from hpcscatter.forward._engine import resolves
from hpcscatter.forward._operator import ForwardOperator, check_inside
from hpcscatter.forward._tasks import task_of
from hpcscatter.inverse._calibration.gains import EFFECTS, SelfCalibration
from hpcscatter.inverse._calibration.readings import Readings
from hpcscatter.inverse._calibration.review import Review
from hpcscatter.inverse._compile.request import LEAST_NOISE, Request
from hpcscatter.inverse._instruments.focus import focus_of
from hpcscatter.inverse._instruments.gains import Gains
from hpcscatter.inverse._instruments.intensity import Intensity
from hpcscatter.inverse._instruments.recentring import Recentring
from hpcscatter.inverse._instruments.view_recentring import ViewRecentring
from hpcscatter.inverse._learned.parts import learned_instruments, learned_likelihoods
from hpcscatter.inverse._likelihoods.noise import GivenLikelihood, WhiteNoise
from hpcscatter.inverse._likelihoods.pixel_noise import PixelNoise
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._model.metal import metal_prior
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton
from hpcscatter.inverse._optimisers.sequential import Sequential
from hpcscatter.inverse._priors.choice import PriorChoice
from hpcscatter.inverse._priors.matern import EXPECTED, Matern
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._antennas import FarField, MovingPoints, Points
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._medium import Medium

# With fewer antennas on a side than this, their gains would take the image's place.
_FEWEST_ANTENNAS = 4


def make_review(request: Request, solver: str, team: Team) -> Review:
    """The objective, inside the review that looks after it. The operators close with the team."""
    readings = Readings(request.data, as_given=request.instrument is not None)
    if request.known is not None and request.data.incident is not None:
        readings.body = _fields_of(request.known, request.data.acquisition, solver, team)
    if request.errors is None:
        readings.find_speed()
    readings.update()
    acquisition, space = readings.acquisition, make_space(request)
    operator = ForwardOperator(acquisition, engine=request.chosen, solver=solver, comm=team)
    if request.conductivity or request.conducts:
        operator.loss = request.top / acquisition.wavenumbers.real
    recentring = _recentring(acquisition, solver, team) if request.adapts else None
    if recentring:
        recentring.accurate.loss = operator.loss
    known = None
    if space.known is not None and request.data.quantity == "scattered":
        # On the image's grid, so that the grid's error in the body's own field cancels.
        body = _fields_of(space.known, acquisition, solver, team, operator.loss)
        known = Gains(np.ones(len(body)), -body)
    calibration, last = SelfCalibration(acquisition), request.instrument
    if readings.direct is not None and request.data.quantity == "intensity":
        last = Intensity(readings.direct)
    chain = [recentring, known, focus_of(request), *learned_instruments(request), calibration, last]
    with team.clock.phase("dense"):
        likelihoods = _likelihoods(request, readings)
    instruments = [each for each in chain if each is not None]
    misfit = Misfit(operator, space, instruments, likelihoods, readings.signal, team)
    prior = PriorChoice(request.prior, space, space.image_of(request.prior_mean))
    if request.conducts and request.prior in ("gaussian", "tv"):
        prior.fix(metal_prior(request.grid.domain, request.top))
    objective = Objective(misfit, prior, recentring, request.seed)
    # A residual says nothing of the instrument if it is the mesh's, or if a user's object owns it.
    judged = request.update == "newton" and request.likelihood is None and _resolves(request)
    # A detector has no antennas to calibrate.
    judged = judged and not isinstance(acquisition.detection, Detector)
    return Review(
        objective,
        readings,
        calibration,
        _effects(request) if judged and last is None else [],
        (Sequential if request.windows else GaussNewton)(objective),
        screens=judged,
        least_noise=LEAST_NOISE if request.noise is None else None,
    )


def _recentring(acquisition: Acquisition, solver: str, team: Team) -> Recentring:
    if isinstance(acquisition.detection, Detector):
        return ViewRecentring(acquisition, team)
    return Recentring(ForwardOperator(acquisition, derivatives=False, solver=solver, comm=team))


def _resolves(request: Request) -> bool:
    top = task_of(request.data.acquisition, request.informative[-1])
    return request.adapts or (resolves(request.chosen, top) and not request.has_fixed_mesh_error)


def _effects(request: Request) -> list[str]:
    """Those that the set-up can tell from the image and from each other."""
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


def _fields_of(
    medium: Medium, acquisition: Acquisition, solver: str, team: Team, loss: Array | None = None
) -> Array:
    operator = ForwardOperator(acquisition, derivatives=False, solver=solver, comm=team)
    operator.loss = operator.loss if loss is None else loss
    fields = operator.evaluate(medium)
    operator.close()
    return fields


def make_space(request: Request) -> ImageSpace:
    lower, upper = (
        np.reshape(each, (-1, *[1] * request.grid.dimension)) for each in request.limits
    )
    space = ImageSpace(
        grid=request.grid,
        absorbs=request.absorbs,
        conducts=request.conducts,
        dense=request.data.acquisition.physics == "acoustic",
        lower=lower,
        upper=upper,
        bounded=request.bounds is not None or request.absorbs,
    )
    if request.known is None:
        return replace(space, mask=_mask(request))
    check_inside(request.known, request.grid.domain)
    known = _averaged(request.known, request.grid)
    there = space.parts_of(known)
    there[1:] *= not request.conducts
    return replace(
        space, mask=_mask(request), known=known, lower=lower - there, upper=upper - there
    )


def _averaged(medium: Medium, grid: Grid) -> Medium:
    """On the grid, as the mean over each cell: the nodes alone would leave its edges ragged."""
    steps = grid.spacing[::-1]
    shifts = [
        [nodes + shift * step for nodes, shift, step in zip(grid.axes, each, steps, strict=True)]
        for each in product((-1 / 3, 0, 1 / 3), repeat=grid.dimension)
    ]

    def mean(values: Array) -> Array:
        inside = (
            [
                np.clip(*pair)
                for pair in zip(axes, grid.domain.lower, grid.domain.upper, strict=True)
            ]
            for axes in shifts
        )
        return sum(medium.grid.resample(values, *axes) for axes in inside) / len(shifts)  # type: ignore[return-value]

    density = None if medium.density is None else 1 + mean(medium.density - 1)
    return Medium.on_grid(grid, mean(medium.q), density)


def first_estimate(request: Request, space: ImageSpace) -> Estimate:
    matern = metal_prior(request.grid.domain, request.top) if request.conducts else EXPECTED
    matern = request.prior if isinstance(request.prior, Matern) else matern
    return Estimate(space.clip(space.image_of(request.start or request.prior_mean)), matern)


def _likelihoods(request: Request, readings: Readings) -> Sequence[WhiteNoise]:
    signal, noise_std, least = readings.signal, readings.noise_std, request.stated_noise
    noises = [None] * len(signal) if noise_std is None else noise_std
    if request.errors is not None:
        return learned_likelihoods(request, signal, noises)
    if request.likelihoods is not None:
        return list(map(GivenLikelihood, request.likelihoods, signal, least))
    if isinstance(detector := request.data.acquisition.detection, Detector):
        return list(map(partial(PixelNoise, detector.pixels), signal, noises, least))
    return list(map(WhiteNoise, signal, noises, least))


def _mask(request: Request) -> Array | None:
    if (support := request.support) is None:
        return None
    inside = replace(support, q=(support.q != 0) * 1.0).sample(*request.grid.axes) >= 0.5
    if not inside.any():
        raise InputError(
            "the support is zero throughout the domain; make its q nonzero where the scatterer "
            "may be, and check its unit of length"
        )
    return inside * 1.0
