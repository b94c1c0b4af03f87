"""A first image from a sinogram's phase. From q = 0, a delay past π would trap the steps."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from hpcscatter._parallel.team import Team
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.forward._volume.rytov import Rytov
from hpcscatter.inverse._instruments.focus import axial_lag, filtered
from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._optimisers.conjugate_gradients import conjugate_gradients
from hpcscatter.inverse._priors.total_variation import (
    differences,
    differences_transposed,
    laplacian,
)
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._antennas import PlaneWaves
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._medium import Medium

# The first is filtered backpropagation. The others mend the corners, and uneven views.
_PRODUCTS = 4
# A darker pixel, relative to the incident wave, has no logarithm worth fitting.
_DARKEST = 0.1


def rytov_image(
    acquisition: Acquisition, scattered: Array, which: int, grid: Grid, team: Team
) -> Array:
    """The real q whose phase best fits that of one wavenumber's fields, (S, R). Collective."""
    detector, wavenumber = acquisition.detection, acquisition.wavenumbers[which].real
    assert isinstance(detector, Detector)
    mine = np.flatnonzero(~np.isnan(scattered).all(axis=1))
    mine = mine[team.share(len(mine))]
    if not mine.size:
        return _least_squares(np.zeros_like, np.zeros(grid.shape), team)
    scattered = filled(scattered[mine].reshape(-1, *detector.pixels)).reshape(len(mine), -1)
    if detector.distance:
        back = np.exp(-1j * detector.distance * (axial_lag(detector, wavenumber) + wavenumber))
        scattered = filtered(scattered, detector, back)
    phase = complex_phase(1 + scattered.reshape(-1, *detector.pixels))
    focused = Detector(
        detector.angles[mine], detector.pixels, detector.pixel_size, tilt=detector.tilt
    )
    like = Acquisition([wavenumber], PlaneWaves(focused.directions), focused, grid.domain)
    # At q = 0 the derivative of the scattered field is that of the phase.
    with ForwardOperator(like, engine=Rytov(), comm=team.worker()) as operator:
        operator.evaluate(Medium.on_grid(grid, np.zeros(grid.shape)))

        def back_project(views: Array) -> Array:
            return operator.vjp(lambda _: _ramp(focused, wavenumber, views)).real

        return _least_squares(lambda q: back_project(operator.jvp(q)[0]), back_project(phase), team)


def _least_squares(normal: Callable[[Array], Array], target: Array, team: Team) -> Array:
    """Solve normal equations, to which each worker adds the terms of its own views."""
    return conjugate_gradients(
        lambda q: team.sum(normal(q)),
        team.sum(target),
        np.ones(()),
        enough=0.0,
        most=_PRODUCTS,
        agree=team.agree,
    )


def complex_phase(fields: Array) -> Array:
    """The logarithm of each view, (S, *pixels), unwrapped from the detector's edge.

    The phase whose steps best fit the wrapped ones, by least squares, says which turn to take.
    """
    wrapped, axes = np.angle(fields), tuple(range(1, fields.ndim))
    steps = (differences(wrapped) + np.pi) % (2 * np.pi) - np.pi
    stiffness = laplacian(fields.shape)
    stiffness.flat[0] = np.inf
    smooth = from_modes(to_modes(differences_transposed(steps)) / stiffness)
    smooth += np.angle(np.sum(fields * np.exp(-1j * smooth), axis=axes, keepdims=True))
    turns = np.round((smooth - wrapped) / (2 * np.pi))
    edge = np.round(np.median(turns[..., [0, -1]], axis=axes, keepdims=True))
    return np.log(np.maximum(np.abs(fields), _DARKEST)) + 1j * (
        wrapped + 2 * np.pi * (turns - edge)
    )


def filled(views: Array) -> Array:
    """Give each gap the value of the nearest pixel."""
    from scipy.ndimage import distance_transform_edt

    for view in views:
        if (gaps := np.isnan(view)).any():
            view[...] = view[tuple(distance_transform_edt(gaps, return_indices=True)[1])]
    return views


def _ramp(detector: Detector, wavenumber: float, views: Array) -> Array:
    """Weigh the views so that they sample the image's spectrum about evenly."""
    count = detector.pixels[-1]
    along = 2 * np.pi * fft.fftfreq(fft.next_fast_len(2 * count), detector.pixel_size) / wavenumber
    ramp = np.maximum(np.abs(along), along[1] / 4) * np.sqrt(np.maximum(1 - along**2, 0))
    spectrum = fft.fft(views.reshape(-1, count).astype(np.complex64), len(ramp))
    spectrum *= ramp.astype(np.float32)
    return fft.ifft(spectrum, overwrite_x=True)[:, :count].reshape(len(views), -1)
