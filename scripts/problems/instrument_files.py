"""Small scans of a cylinder, saved as three instruments would, for the recipes in the docs."""

from pathlib import Path

import h5py
import numpy as np
from scipy.constants import speed_of_light

import hpcscatter
from hpcscatter.problem import Detector, PlaneWaves
from hpcscatter.problem._antennas import direct_field


def write_instrument_files(folder: Path) -> None:
    random = np.random.default_rng(0)
    _write_analyser(folder, random)
    _write_scanner(folder, random)
    _write_microscope(folder)


def _ring(count: int, radius: float) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _fields(like: hpcscatter.Acquisition, contrast: float) -> tuple[np.ndarray, np.ndarray]:
    """Without and with a cylinder of soft edges, a little off the centre."""
    half = like.domain[1]
    cylinder = hpcscatter.Medium.from_function(
        lambda x, y: contrast * np.exp(-((np.hypot(x / half - 0.15, y / half) / 0.5) ** 6)),
        like.domain,
    )
    waves = [direct_field(k, like.illumination, like.detection) for k in like.wavenumbers]
    incident = np.nan_to_num(waves)
    return incident, incident + np.nan_to_num(hpcscatter.simulate(cylinder, like).scattered)


def _write_analyser(folder: Path, random: np.random.Generator) -> None:
    gigahertz, antennas = np.array([1, 2, 3, 4]), _ring(12, 0.15)
    wavenumbers = 2e9 * np.pi * gigahertz / speed_of_light
    like = hpcscatter.Acquisition(wavenumbers, antennas, antennas, (-0.06, 0.06, -0.06, 0.06))
    cables = np.exp(random.normal(0, 0.1, (4, 12, 1)) + 2j * np.pi * random.random((4, 12, 1)))
    for name, field in zip(("empty", "target"), _fields(like, 0.8), strict=True):
        noise = random.normal(0, 1e-4, (*field.shape, 2)) @ [1, 1j]
        matrices = (cables * cables.swapaxes(1, 2) * (field + noise)).conj()
        lines = ["# GHz S RI R 50"]
        for frequency, matrix in zip(gigahertz, matrices, strict=True):
            rows = [" ".join(f"{x:.8e}" for x in row) for row in matrix.view(float).reshape(-1, 8)]
            lines += [f"{frequency} {rows[0]}", *rows[1:]]
        (folder / f"{name}.s12p").write_text("\n".join([*lines, ""]))
    table = np.column_stack([np.arange(1, 13), 1e3 * antennas])
    header = "antenna,x (mm),y (mm)"
    np.savetxt(folder / "antennas.csv", table, "%.7g", ",", header=header, comments="")


def _write_scanner(folder: Path, random: np.random.Generator) -> None:
    samples, step, speed, elements = 128, 1e-6, 1480.0, _ring(16, 0.03)
    frequencies = np.fft.rfftfreq(samples, step)
    pulse = np.exp(-(((frequencies - 1.2e5) / 4e4) ** 2) + 2j * np.pi * frequencies * 25e-6)
    band, domain = np.abs(pulse) > 1e-3, (-0.016, 0.016, -0.016, 0.016)
    like = hpcscatter.Acquisition(2 * np.pi * frequencies[band] / speed, elements, elements, domain)
    with h5py.File(folder / "pulses.h5", "w") as file:
        file.update(time=step * np.arange(samples), wave_speed=speed, domain=domain)
        file.update(sources=elements, receivers=elements)
        for name, field in zip(("reference_traces", "traces"), _fields(like, 0.1), strict=True):
            spectra = np.zeros((16, 16, len(frequencies)), complex)
            spectra[..., band] = np.moveaxis(field, 0, 2) * pulse[band]
            traces = 1e6 * np.fft.irfft(spectra.conj()) + random.normal(40, 5, (16, 16, samples))
            file[name] = traces.round().astype(np.int16)


def _write_microscope(folder: Path) -> None:
    wavelength, index, pitch = 0.55e-6, 1.335, 0.125e-6
    camera = Detector(np.linspace(0, 2 * np.pi, 36, endpoint=False), 48, pitch)
    waves = PlaneWaves(camera.directions)
    like = hpcscatter.Acquisition([2 * np.pi * index / wavelength], waves, camera, camera.domain)
    incident, total = _fields(like, 0.04)
    field = (total / incident)[0]
    np.savetxt(folder / "phase.txt", np.angle(field), "%.3f")
    np.savetxt(folder / "amplitude.txt", np.abs(field), "%.3f")
    np.savetxt(folder / "angles.txt", camera.angles)
    with h5py.File(folder / "series.h5", "w") as file:
        for number, row in enumerate(field):
            view, image = file.create_group(f"qpi_{number}"), np.tile(row, (8, 1))
            view.attrs.update(
                {"wavelength": wavelength, "medium index": index, "pixel size": pitch}
            )
            view["phase/raw"], view["amplitude/raw"] = np.angle(image), np.abs(image)
