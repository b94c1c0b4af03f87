"""Off-axis holograms of a fixed sample under tilted light, demodulated by qpretrieve."""

import numpy as np
from scipy import fft

from hpcscatter._errors import InputError
from hpcscatter.io._containers.opening import library
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Microscope

# The fringes of a view may lie this part of the pupil's radius from where its lamp puts them.
_ASTRAY = 0.15


def demodulated(frames: Array, empty: Array | None, camera: Microscope, wavelength: float) -> Array:
    """The total fields over the incident ones, (V, M, N). Dark-field views are NaN."""
    if empty is None or len(empty) != len(frames) or camera.bright.sum() < 2:
        raise InputError(
            "holograms need two or more bright-field views, and for each view an empty hologram "
            "as `incident`"
        )
    qpretrieve = library("qpretrieve", "qpretrieve", "holograms")
    # Frequencies are in cycles per pixel, along the rows' index and then the columns'.
    radius = camera.aperture * camera.pixel_size / wavelength
    tilts = camera.illumination[camera.bright, ::-1] * camera.pixel_size / wavelength
    centre = _pupil_centre(_filled(empty[camera.bright]), tilts, radius)

    def field(hologram: Array) -> Array:
        analysis = qpretrieve.OffAxisHologram(
            _filled(hologram[None])[0], fft_interface=qpretrieve.fourier.FFTFilterNumpy
        )
        size = radius / np.linalg.norm(centre)
        return analysis.run_pipeline(sideband_freq=tuple(centre), filter_size=size)[0]

    fields = np.full(frames.shape, np.nan, np.complex64)
    for view in np.flatnonzero(camera.bright):
        ratio = field(frames[view]) / field(empty[view])
        # The phase of the reference drifts between exposures. The frame's border shows it.
        border = np.concatenate([ratio[[0, -1]].ravel(), ratio[:, [0, -1]].ravel()])
        ratio *= np.exp(-1j * np.angle(np.sum(border / np.abs(border))))
        fields[view] = np.where(np.isnan(frames[view]), np.nan, ratio)
    return fields


def _pupil_centre(empty: Array, tilts: Array, radius: float) -> Array:
    """Of the sideband that holds the field. In its twin the fringes move against the lamps."""
    modes = np.stack(np.meshgrid(*map(fft.fftfreq, empty.shape[1:]), indexing="ij"), axis=-1)
    window = np.outer(*map(np.hanning, empty.shape[1:]))
    outer = np.linalg.norm(modes, axis=-1) > radius / 2
    peaks = [modes[outer][np.abs(fft.fft2(window * each))[outer].argmax()] for each in empty]
    options = np.array([peaks - tilts, -np.array(peaks) - tilts])
    misses = [np.linalg.norm(options - first, axis=-1) for first in options[:, 0]]
    best = min(misses, key=lambda miss: np.mean(miss.min(axis=0)))
    centre = np.median(options[best.argmin(axis=0), np.arange(len(tilts))], axis=0)
    if np.median(best.min(axis=0)) > _ASTRAY * radius + 1 / min(empty.shape[1:]):
        raise InputError(
            "the fringes of the empty holograms do not follow the illumination; check the order "
            "and the axes of `leds`, the `pixel_size` and the `wavelength`"
        )
    if np.linalg.norm(centre) < 2 * radius:
        raise InputError(
            "the sideband overlaps the central band, so the holograms cannot be demodulated; "
            "check the `aperture` and the `pixel_size`"
        )
    return centre


def _filled(frames: Array) -> Array:
    """A pixel that was saturated was at least as bright as all others."""
    return np.where(np.isnan(frames), np.nanmax(frames), frames).astype(float)
