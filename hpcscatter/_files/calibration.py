"""Calibration: how strong each real source is, next to the ideal one that the model uses."""

import numpy as np
from scipy.special import hankel1

from hpcscatter._errors import InputError
from hpcscatter._problem.acquisition import Acquisition
from hpcscatter._problem.arrays import Array


def source_gains(acquisition: Acquisition, incident: Array, centre: tuple[float, float]) -> Array:
    """Return measured over ideal incident field, (W, S), NaN where a source has no measurement.

    Real antennas are directional, and what matters is the field that they send towards the
    target. So the ratio is taken at the receiver that is most nearly behind `centre`.
    """
    sources, receivers = acquisition.sources, acquisition.receivers
    if receivers.ndim == 1:
        raise InputError("an incident field has no far-field pattern; leave out --calibrate")
    points, middle = receivers @ np.array([1, 1j]), complex(*centre)
    if sources.ndim == 1:
        ahead = np.exp(1j * sources)[:, None]
        paths = (points * ahead.conj()).real
    else:
        origins = (sources @ np.array([1, 1j]))[:, None]
        ahead, paths = middle - origins, np.abs(points - origins)
    off_axis = np.abs(np.angle((points - middle) * ahead.conj()))
    usable = (np.abs(incident) > 0) & ((paths > 0) | (sources.ndim == 1))
    dark = ~usable.any(axis=(1, 2))
    if dark.any():
        raise InputError(
            "the incident field is zero or missing at wavenumber "
            f"{acquisition.wavenumbers[dark][0].real:.4g}, so it cannot calibrate; remove it"
        )
    chosen = np.where(usable, off_axis, np.inf).argmin(axis=2)
    measured = np.take_along_axis(np.where(usable, incident, np.nan), chosen[..., None], 2)[..., 0]
    phase = acquisition.wavenumbers[:, None] * paths[np.arange(len(sources)), chosen]
    with np.errstate(all="ignore"):
        return measured / (np.exp(1j * phase) if sources.ndim == 1 else 0.25j * hankel1(0, phase))
