"""What `convert` understood, in words that show a wrong unit or convention at once."""

import numpy as np

from hpcscatter.io._native.store import Stored
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import FarField, MovingPoints, PlaneWaves, Points
from hpcscatter.problem._detector import Detector, Microscope
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._measurements import Measurements, rms_field
from hpcscatter.problem._medium import Medium
from hpcscatter.problem._result import Result

_QUANTITIES = {"scattered": "scattered fields", "total": "total fields", "intensity": "intensities"}


def summary(value: Stored) -> str:
    if isinstance(value, Medium | Result):
        kind, medium = ("medium", value) if isinstance(value, Medium) else ("result", value.medium)
        return f"a {kind} on {' x '.join(map(str, medium.q.shape[::-1]))} nodes"
    if isinstance(value, ErrorModel):
        return f"an error model for {_set_up(value.acquisition)}"
    count = np.count_nonzero(~np.isnan(value.values))
    lines = [f"{count} measurements at {_set_up(value.acquisition)}", *_sizes(value.acquisition)]
    return "\n".join([*lines, _contents(value)])


def _set_up(acquisition: Acquisition) -> str:
    count, sources, receivers = acquisition.shape
    real, loss = acquisition.wavenumbers.real, acquisition.wavenumbers.imag.max()
    sending = "line source(s)" if acquisition.dimension == 2 else "point source(s)"
    if isinstance(acquisition.illumination, PlaneWaves):
        sending = "plane wave(s)"
    kinds: dict[type, str] = {FarField: "far-field angle(s)", MovingPoints: "moving receiver(s)"}
    kinds |= {Detector: "pixels", Microscope: "pixels"}
    return (
        f"{count} wavenumber(s) from {real.min():.4g} to {real.max():.4g}, "
        f"{f'Im up to {loss:.4g}, ' if loss else ''}{sources} {sending}, "
        f"{receivers} {kinds.get(type(acquisition.detection), 'receiver(s)')}"
    )


def _sizes(acquisition: Acquisition) -> list[str]:
    domain, wavelength = domain_of(acquisition), 2 * np.pi / acquisition.wavenumbers.real.max()
    lines = [
        f"domain {' '.join(f'{corner:g}' for corner in domain)}, "
        f"{domain.longer_side / wavelength:.3g} of the shortest wavelengths wide"
    ]
    for name, antennas in (
        ("sources", acquisition.illumination),
        ("receivers", acquisition.detection),
    ):
        if isinstance(antennas, Points | MovingPoints):
            radii = np.linalg.norm(antennas.positions - domain.centre, axis=-1) / wavelength
            span = " to ".join(dict.fromkeys(f"{end:.3g}" for end in (radii.min(), radii.max())))
            lines.append(f"{name} {span} of those wavelengths from its centre")
        elif isinstance(antennas, Detector):
            lines.append(
                f"detector {antennas.distance / wavelength:.3g} wavelengths behind the axis, with "
                f"{wavelength / antennas.pixel_size:.3g} pixels to a wavelength; "
                f"its views span {np.degrees(np.ptp(antennas.angles)):.3g} degrees"
            )
        elif isinstance(antennas, Microscope):
            lines.append(
                f"objective of aperture {antennas.aperture:g}, with "
                f"{wavelength / antennas.pixel_size:.3g} pixels to a wavelength; the light reaches "
                f"the aperture {np.hypot(*antennas.illumination.T).max():.3g}, and "
                f"{np.count_nonzero(~antennas.bright)} view(s) are dark-field"
            )
    return lines


def _contents(data: Measurements) -> str:
    words = [_QUANTITIES[data.quantity]]
    if data.incident is not None and data.scattered is not None:
        direct = rms_field(np.where(np.isnan(data.scattered), np.nan, data.incident)).sum()
        if direct:
            words.append(f"{rms_field(data.scattered).sum() / direct:.0%} of the incident ones")
    if data.acquisition.physics != "scalar":
        words.append(f"physics {data.acquisition.physics}")
    return ", ".join(words + ["a target with metal"] * data.metal)
