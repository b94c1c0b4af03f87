"""A first image from the data's phase, for an object that delays the wave by over half a period.

A misfit of fields cannot tell that delay from a shorter one. A misfit of unwrapped phases can:
its first step from q = 0 is the Rytov image, and further steps allow for refraction.
"""

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter._progress import log
from hpcscatter.inverse._calibration.readings import direct_fields
from hpcscatter.inverse._compile.windows import LOOSEST
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton
from hpcscatter.inverse._plan import Plan
from hpcscatter.inverse._run.assembly import first_estimate, make_objective
from hpcscatter.inverse._starts.micrographs import image_of_phases
from hpcscatter.inverse._starts.sinogram import rytov_image
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import Acquisition, at_wavenumbers, domain_of
from hpcscatter.problem._antennas import MovingPoints, PlaneWaves, Points
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector, Microscope
from hpcscatter.problem._measurements import Measurements, rms_field
from hpcscatter.problem._medium import Medium

# Below this delay in most views, in radians, a start from q = 0 is safe.
SAFE_DELAY = 2.0
# The logarithm is softened where the field falls under this part of the direct one.
_DARK = 0.2


class Logarithm:
    """The instrument that reads ln(u/D), with the phase unwrapped round the object."""

    def __init__(self, acquisition: Acquisition, direct: Array, measured: Array) -> None:
        self._direct = np.where(measured, direct, 1)
        # Each source's receivers, from behind it round to behind it again; the gaps come last.
        self._order = np.argsort(np.where(measured, _bearings(acquisition), np.inf), axis=1)
        self._counts = measured.sum(axis=1, keepdims=True)

    def read(self, fields: Array, which: int) -> Array:
        ratios = 1 + np.nan_to_num(fields) / self._direct
        phases = np.unwrap(np.take_along_axis(np.angle(ratios), self._order, 1))
        # Neither end is in the shadow, so whole turns between them are slips, and are spread out.
        last = np.maximum(self._counts - 1, 0)
        slips = 2 * np.pi * np.round(np.take_along_axis(phases, last, 1) / (2 * np.pi))
        phases -= slips * np.arange(phases.shape[1]) / np.maximum(last, 1)
        amplitudes = np.log((squared(ratios) + _DARK**2) / (1 + _DARK**2)) / 2
        return amplitudes + 1j * np.take_along_axis(phases, self._order.argsort(axis=1), 1)

    def jvp(self, fields: Array, change: Array, which: int) -> Array:
        return self._slope(fields) * change

    def vjp(self, fields: Array, weights: Array, which: int) -> Array:
        return self._slope(fields).conj() * weights

    def _slope(self, fields: Array) -> Array:
        ratios = 1 + fields / self._direct
        return ratios.conj() / (squared(ratios) + _DARK**2) / self._direct


@dataclass(frozen=True)
class PhaseStart:
    """The image of the lowest wavenumber's phases; the background if that fits as well."""

    def __str__(self) -> str:
        return "the unwrapped phase, if the object delays the wave much"

    def propose(self, signal: Measurements, plan: Plan, comm: Communicator | Team | None) -> Medium:
        space, which, acquisition = plan._space, plan.schedule.stages[0][0], signal.acquisition
        image, fields, receivers = space.image_of(None), signal.values[which], acquisition.detection
        with open_team(comm) as team:
            if isinstance(receivers, Detector):
                image[0] = rytov_image(acquisition, fields, which, space.grid, team)
            elif isinstance(receivers, Microscope) and not plan._request.resolution:
                wavenumber = acquisition.wavenumbers[which]
                image = image_of_phases(receivers, wavenumber, fields, space, team)
            elif isinstance(receivers, Points | MovingPoints) and image.ndim == 3:
                image = _fitted_to_phases(signal, plan, which, team)
        return space.medium(image)


def _fitted_to_phases(signal: Measurements, plan: Plan, which: int, team: Team) -> Array:
    """For antennas in a plane. The image is zero if the phases need no unwrapping."""
    acquisition, data, space = signal.acquisition, signal.values[which], plan._space
    direct, empty = direct_fields(at_wavenumbers(acquisition, [which]))[0], space.image_of(None)
    measured = np.isfinite(data) & np.isfinite(direct)
    logarithm = Logarithm(acquisition, direct, measured)
    logs = np.where(measured, logarithm.read(data, which), np.nan)
    if team.agree(np.median(np.abs(np.nan_to_num(logs.imag)).max(axis=1)) < SAFE_DELAY):
        return empty

    count, noise = len(signal.values), WhiteNoise(logs, least=plan._request.stated_noise[which])
    with closing(plan._request.operator(acquisition, team)) as operator:
        every = np.broadcast_to(logs, acquisition.shape)
        phases = Misfit(operator, space, [logarithm], [noise] * count, every, team)
        phases.active, estimate = [which], first_estimate(plan, empty)
        operator.tolerance = LOOSEST
        if plan.schedule.windowed:
            operator._take_in_windows(1)
        optimiser = GaussNewton(make_objective(plan, phases))
        optimiser.stage(estimate, [which], acquisition.wavenumbers[which].real)
    left = team.agree(rms_field(data - phases.fields[which]) / rms_field(data))
    if left >= 1:
        return empty
    log.info("inverting: starting from the image of the phases, which fits to %.0f%%", 100 * left)
    return estimate.image


def _bearings(acquisition: Acquisition) -> Array:
    """Each receiver's angle from the wave's direction, seen from the domain's centre, (S, R)."""
    centre, sources = domain_of(acquisition).centre, acquisition.illumination
    ahead = sources.directions if isinstance(sources, PlaneWaves) else centre - sources.positions
    plane = np.array([1, 1j])
    return np.angle((acquisition.receivers - centre) @ plane * (ahead @ plane).conj()[:, None])
