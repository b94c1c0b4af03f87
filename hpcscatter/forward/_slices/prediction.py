"""What a simulation needs to know of a microscope, beyond its fields."""

from dataclasses import replace
from typing import cast

import numpy as np

from hpcscatter.forward._contrast import check_inside
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import PlaneWaves, direct_field
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Microscope
from hpcscatter.problem._geometry import Domain
from hpcscatter.problem._measurements import Measurements, rms_field
from hpcscatter.problem._medium import Medium
from hpcscatter.problem._result import Result

# Lamps that spread less than this, across their longest extent, tell nothing of a stretch there.
_IN_LINE = 0.1


def check_depth(medium: Medium, acquisition: Acquisition) -> None:
    """Refuse a medium that reaches past the domain along z."""
    check_inside(medium, Domain(*medium.grid.domain[:4], *domain_of(acquisition)[4:]))


def with_camera(acquisition: Acquisition, camera: Microscope) -> Acquisition:
    return replace(acquisition, sources=PlaneWaves(camera.directions), receivers=camera)  # type: ignore[arg-type]


def as_fitted(stated: Acquisition, result: Result | None) -> tuple[Acquisition, float]:
    """The set-up with what a result found of the whole microscope, and its lamps' amplitude.

    The array of lamps may be shifted, turned and stretched, so the map of the angles is affine.
    """
    camera, fitted = stated.detection, result and result.calibration
    if not (isinstance(camera, Microscope) and result and fitted and fitted.focus is not None):
        return stated, 1.0
    used, before = ~np.isnan(fitted.focus), cast(Microscope, result.data.acquisition.detection)
    errors, tilts = (fitted.illumination - before.illumination)[used], before.illumination[used]
    middle, shift = tilts.mean(axis=0), errors.mean(axis=0)
    stretch = np.linalg.lstsq(tilts - middle, errors - shift, rcond=_IN_LINE)[0]
    camera = replace(
        camera,
        illumination=camera.illumination + shift + (camera.illumination - middle) @ stretch,
        focus=camera.focus + np.mean((fitted.focus - before.focus)[used]),
    )
    return with_camera(stated, camera), float(np.median(np.abs(fitted.source_gains[0, used])))


def photographed(
    stated: Acquisition, fitted: Acquisition, gain: float, scattered: Array, noise: float, seed: int
) -> Measurements:
    """The intensities of these fields. `noise` is over the rms of what the object adds to them."""
    direct = direct_field(0, fitted.illumination, fitted.detection).real
    intensity = np.abs(direct + scattered) ** 2
    if noise:
        draws = np.random.default_rng(seed).normal(size=intensity.shape)
        intensity += noise * rms_field(intensity - direct)[:, None, None] * draws
    return Measurements(stated, intensity=gain**2 * intensity)
