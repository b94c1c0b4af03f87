"""Scattered fields, and samples of the error that a model makes in them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcscatter._errors import InputError
from hpcscatter._problem.acquisition import Acquisition, domain_of
from hpcscatter._problem.arrays import Array, check_kind, checked_array


@dataclass(frozen=True, eq=False, init=False)
class Measurements:
    """Scattered fields under exp(-iωt).

    Attributes:
        acquisition: the set-up, with its domain.
        scattered: (W, S, R), NaN where not measured.
        noise_std: the rms noise of each measurement in the field's unit, (W, S, R), if known.
    """

    acquisition: Acquisition
    scattered: Array
    noise_std: Array | None

    def __init__(
        self, acquisition: Acquisition, scattered: ArrayLike, noise_std: ArrayLike | None = None
    ) -> None:
        check_kind("acquisition", acquisition, Acquisition)
        domain_of(acquisition)
        field = checked_array("scattered", scattered, gaps=True).astype(complex)
        if field.shape != acquisition.shape:
            raise InputError(
                f"'scattered' has shape {field.shape}, but wavenumbers × sources × receivers is "
                f"{acquisition.shape}; put its axes in that order"
            )
        if np.isnan(field).all():
            raise InputError("'scattered' is NaN throughout: nothing was measured")
        field.flags.writeable = False
        object.__setattr__(self, "acquisition", acquisition)
        object.__setattr__(self, "scattered", field)
        object.__setattr__(
            self, "noise_std", None if noise_std is None else _checked_noise(noise_std, field)
        )


def acquisition_of(like: Acquisition | Measurements) -> Acquisition:
    """Return the set-up that `like` stands for."""
    check_kind("like", like, Acquisition, Measurements)
    return like.acquisition if isinstance(like, Measurements) else like


def rms_field(scattered: Array) -> Array:
    """The rms of the measured entries over the last two axes; 0 where there are none."""
    count = np.maximum((~np.isnan(scattered)).sum(axis=(-2, -1)), 1)
    return np.sqrt(np.nansum(np.abs(scattered) ** 2, axis=(-2, -1)) / count)


def _checked_noise(values: ArrayLike, field: Array) -> Array:
    noise = checked_array("noise_std", values, real=True, gaps=True)
    if noise.ndim not in (0, 3) or any(
        length not in (1, full) for length, full in zip(noise.shape, field.shape, strict=False)
    ):
        raise InputError(
            f"'noise_std' has shape {noise.shape}; give one number, or the shape of 'scattered', "
            f"{field.shape}, with 1 along any axis where it is constant"
        )
    noise = np.broadcast_to(noise, field.shape)
    if not (noise[~np.isnan(field)] > 0).all():
        raise InputError("'noise_std' must be positive wherever there is a measurement")
    return noise
