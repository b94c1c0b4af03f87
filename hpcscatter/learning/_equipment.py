"""Equipment that is not quite what its description says."""

from dataclasses import astuple, dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import FarField, PlaneWaves, Points
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector

# A relative spread beyond this is more likely a percentage than the truth, and an angle degrees.
_LARGEST_RELATIVE, _LARGEST_ANGLE = 1.0, 2.0


@dataclass(frozen=True, kw_only=True)
class Equipment:
    """Standard deviations of the equipment's faults, drawn afresh for each training sample.

    Each source and each receiver has faults of its own, the same at every wavenumber.

    Args:
        position: of each coordinate of a point source or a receiver, in the unit of length.
            For a `Detector` it is that of its distance, which all views share.
        angle: of the direction of a plane wave or a far-field receiver, in radians. A
            `Detector` turns with its wave.
        gain: of the logarithm of an antenna's amplitude; 0.05 is about 5%.
        phase: of an antenna's phase, in radians.
        wavenumber: of the logarithm of one factor on all background wavenumbers, as from an
            uncertain wave speed; 0.01 is about 1%.

    Raises:
        InputError: if a spread is negative, or looks like a percentage or like degrees.
    """

    position: float = 0.0
    angle: float = 0.0
    gain: float = 0.0
    phase: float = 0.0
    wavenumber: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            spread = getattr(self, name)
            if not isinstance(spread, Real) or not 0 <= float(spread) < np.inf:
                raise InputError(f"the {name} spread is {spread!r}; give a number, 0 or more")
            if name in ("gain", "wavenumber") and float(spread) >= _LARGEST_RELATIVE:
                raise InputError(f"the {name} spread is {spread}; give a fraction: 0.05 for 5%")
            if name in ("angle", "phase") and float(spread) >= _LARGEST_ANGLE:
                raise InputError(f"the {name} spread is {spread}; give radians: 0.087 for 5°")
            object.__setattr__(self, name, float(spread))


def is_exact(equipment: Equipment) -> bool:
    return not any(astuple(equipment))


def moves_waves(equipment: Equipment) -> bool:
    """Whether the faults change the fields themselves, and not only how they are recorded."""
    return bool(equipment.position or equipment.angle or equipment.wavenumber)


def check_applies(equipment: Equipment, acquisition: Acquisition) -> None:
    """Refuse a spread that would change nothing."""
    antennas = acquisition.illumination, acquisition.detection
    directed = [isinstance(each, PlaneWaves | FarField) for each in antennas]
    if equipment.position and all(directed):
        raise InputError("every antenna is a direction, with no position; give an angle spread")
    if equipment.angle and not any(directed):
        raise InputError("every antenna is a position, with no angle; give a position spread")


def draw_faults(
    equipment: Equipment, nominal: Acquisition, rng: np.random.Generator
) -> tuple[Acquisition, Array]:
    """Return the set-up as it might really be, and the complex gain of each pair, (S, R)."""

    def gains(count: int) -> Array:
        amplitude, phase = rng.standard_normal((2, count))
        return np.exp(equipment.gain * amplitude + 1j * equipment.phase * phase)

    wavenumbers = nominal.wavenumbers * np.exp(equipment.wavenumber * rng.standard_normal())
    sources, receivers = (
        _moved(equipment, antennas, rng) for antennas in (nominal.illumination, nominal.detection)
    )
    if isinstance(receivers, Detector):
        sources = PlaneWaves(receivers.directions)
    real = Acquisition(wavenumbers, sources, receivers, nominal.domain, physics=nominal.physics)
    return real, np.outer(*map(gains, nominal.shape[1:]))


def fitted_spreads(equipment: Equipment) -> Array | None:
    """The spreads of the faults that an inversion fits for each antenna, if there are any."""
    spreads = np.array([equipment.gain, equipment.phase, equipment.position])
    return spreads if spreads.any() else None


def delays(real: Acquisition, nominal: Acquisition) -> Array:
    """How much further each pair's way over the domain's centre is than stated, (S, R)."""

    def further(moved: Any, stated: Any) -> Array:
        if not isinstance(stated, Points):
            return np.zeros(len(stated))
        new, old = (each.positions - domain_of(nominal).centre for each in (moved, stated))
        return np.linalg.norm(new, axis=1) - np.linalg.norm(old, axis=1)

    return np.add.outer(
        further(real.illumination, nominal.illumination), further(real.detection, nominal.detection)
    )


def _moved(equipment: Equipment, antennas: Any, rng: np.random.Generator) -> Any:
    if isinstance(antennas, Detector):
        angles = antennas.angles + equipment.angle * rng.standard_normal(antennas.angles.shape)
        distance = antennas.distance + equipment.position * rng.standard_normal()
        return Detector(angles, antennas.pixels, antennas.pixel_size, distance, antennas.tilt)
    directed = isinstance(antennas, PlaneWaves | FarField)
    spread = equipment.angle if directed else equipment.position
    moved = antennas.coordinates + spread * rng.standard_normal(antennas.coordinates.shape)
    if directed and moved.ndim == 2:
        moved /= np.linalg.norm(moved, axis=1, keepdims=True)
    vectors = antennas.polarisations
    if directed and vectors is not None:
        vectors = vectors - np.sum(vectors * moved, axis=1, keepdims=True) * moved
    return type(antennas)(moved, vectors)
