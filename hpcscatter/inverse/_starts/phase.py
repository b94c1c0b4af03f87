"""A first image from the data's phase, for an object that delays the wave by over half a period.

A misfit of fields cannot tell that delay from a shorter one. A misfit of unwrapped phases can:
its first step from q = 0 is the Rytov image, and further steps allow for refraction.
"""

from dataclasses import replace

import numpy as np

from hpcscatter._progress import log
from hpcscatter.inverse._calibration.readings import direct_fields
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton
from hpcscatter.inverse._starts.sinogram import rytov_image
from hpcscatter.mixture._density import squared
from hpcscatter.problem._acquisition import Acquisition, at_wavenumbers, domain_of
from hpcscatter.problem._antennas import MovingPoints, PlaneWaves, Points
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector

# Below this delay in most views, in radians, a start from q = 0 is safe.
_SAFE_DELAY = 2.0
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


def start_from_phase(objective: Objective, estimate: Estimate, which: int) -> Estimate:
    """Return the better start at this wavenumber: the estimate, or the image of the phases."""
    misfit, acquisition = objective.misfit, objective.misfit.operator.acquisition
    data = misfit.data[which]
    if isinstance(acquisition.detection, Detector) and np.iscomplexobj(data):
        image = estimate.image.copy()
        image[0] = rytov_image(acquisition, data, which, objective.space.grid, misfit.team)
        return replace(estimate, image=objective.space.clip(image))
    in_plane = acquisition.dimension == 2 and isinstance(
        acquisition.detection, Points | MovingPoints
    )
    if not (in_plane and np.iscomplexobj(data)):
        return estimate
    direct = direct_fields(at_wavenumbers(acquisition, [which]))[0]
    measured = np.isfinite(data) & np.isfinite(direct)
    logarithm = Logarithm(acquisition, direct, measured)
    logs = np.where(measured, logarithm.read(data, which), np.nan)
    if np.median(np.abs(np.nan_to_num(logs.imag)).max(axis=1)) < _SAFE_DELAY:
        return estimate

    count, noise = len(misfit.data), WhiteNoise(logs, least=misfit.likelihoods[which].least)
    every = np.broadcast_to(logs, misfit.data.shape)
    phases = Misfit(misfit.operator, misfit.space, [logarithm], [noise] * count, every, misfit.team)
    phases.active = misfit.active = [which]
    trial, other = replace(estimate), Objective(phases, objective.prior, None, objective.seed)
    GaussNewton(other).stage(trial, [which], acquisition.wavenumbers[which].real)

    objective.resolve(other.index)
    levels = []
    for each in (estimate, trial):
        misfit.move_to(each.image)
        levels.append(misfit.unexplained(which))
    if levels[1] >= levels[0]:
        objective.resolve(1.0)
        return estimate
    log.info(
        "inverting: starting from the image of the phases, which fits to %.0f%%", 100 * levels[1]
    )
    return trial


def _bearings(acquisition: Acquisition) -> Array:
    """Each receiver's angle from the wave's direction, seen from the domain's centre, (S, R)."""
    centre, sources = domain_of(acquisition).centre, acquisition.illumination
    ahead = sources.directions if isinstance(sources, PlaneWaves) else centre - sources.positions
    plane = np.array([1, 1j])
    return np.angle((acquisition.receivers - centre) @ plane * (ahead @ plane).conj()[:, None])
