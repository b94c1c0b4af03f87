"""What a simulation needs to know of a microscope, beyond its fields."""

import numpy as np

from hpcscatter.forward._operator import check_inside
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import direct_field
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain
from hpcscatter.problem._measurements import Measurements, rms_field
from hpcscatter.problem._medium import Medium


def check_depth(medium: Medium, acquisition: Acquisition) -> None:
    """Refuse a medium that reaches past the domain along z."""
    check_inside(medium, Domain(*medium.grid.domain[:4], *domain_of(acquisition)[4:]))


def photographed(
    acquisition: Acquisition, scattered: Array, noise: float, seed: int
) -> Measurements:
    """The intensities of these fields. `noise` is over the rms of what the object adds to them."""
    direct = direct_field(0, acquisition.illumination, acquisition.detection).real
    intensity = np.abs(direct + scattered) ** 2
    if noise:
        draws = np.random.default_rng(seed).normal(size=intensity.shape)
        intensity += noise * rms_field(intensity - direct)[:, None, None] * draws
    return Measurements(acquisition, intensity=intensity)
