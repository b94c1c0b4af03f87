"""Micrographs of a bead from its series, independent of the package's solvers. Lengths are µm."""

import numpy as np
from scipy import special

import hpcscatter as hs
from hpcscatter.problem import Grid, PlaneWaves
from hpcscatter.problem._detector import Microscope

WAVELENGTH, WATER = 0.5, 1.33


def rings(*apertures_and_counts: tuple[float, int]) -> np.ndarray:
    """The illumination of rings of LEDs, (S, 2)."""
    places = [
        aperture * np.exp(2j * np.pi * (np.arange(count) + aperture) / count)
        for aperture, count in apertures_and_counts
    ]
    return np.column_stack([np.concatenate(places).real, np.concatenate(places).imag])


def set_up(
    illumination: np.ndarray, pixels: tuple[int, int], pitch: float, aperture: float, depth: float
) -> hs.Acquisition:
    camera = Microscope(illumination, pixels, pitch, aperture, WATER)
    y, x = np.multiply(pixels, pitch / 2)
    domain = (-x, x, -y, y, -depth / 2, depth / 2)
    wavenumber = 2 * np.pi * WATER / WAVELENGTH
    return hs.Acquisition([wavenumber], PlaneWaves(camera.directions), camera, domain)


def bead_fields(like: hs.Acquisition, q: complex, radius: float, centre: tuple) -> np.ndarray:
    """The scattered fields, (1, S, R): the far-field pattern's plane waves that pass the pupil."""
    camera, wavenumber = like.detection, like.wavenumbers[0]
    outer, inner = wavenumber * radius, wavenumber * radius * np.sqrt(1 + q + 0j)
    orders = np.arange(int(outer + 4 * outer ** (1 / 3) + 8))
    value, slope = (special.spherical_jn(orders, inner, derivative) for derivative in (False, True))
    first, second = (
        outer * bessel(orders, outer, True) * value - inner * bessel(orders, outer) * slope
        for bessel in (special.spherical_jn, special.spherical_yn)
    )
    series = -(2 * orders + 1) * first / (first + 1j * second) / (1j * wavenumber)

    edge = np.arcsin(min(camera.aperture / camera.medium_index, 1))
    count = int(wavenumber * edge * (np.hypot(*camera.pixels) * camera.pixel_size / 2 + radius))
    places, weights = special.roots_legendre(count // 2 + 8)
    turns = 2 * np.pi * np.arange(count + 16) / (count + 16)
    polar, turn = (each.ravel() for each in np.meshgrid(edge * (places + 1) / 2, turns))
    solid = np.sin(polar) * np.tile(weights, len(turns)) * edge * np.pi / len(turns)
    leaving = np.array([np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)])
    fields = []
    for direction, focus in zip(camera.directions, camera.focus, strict=True):
        gained = wavenumber * (leaving - direction[:, None])
        pattern = np.polynomial.legendre.legval(direction @ leaving, series)
        shifts = np.exp(1j * np.subtract((0, 0, focus), centre) @ gained)
        rows, columns = (
            np.exp(1j * np.outer(*pair)) for pair in zip(camera.offsets, gained[1::-1], strict=True)
        )
        fields.append((rows * (0.5j * wavenumber / np.pi * solid * pattern * shifts)) @ columns.T)
    return np.reshape(fields, like.shape)


def bead(q: complex, radius: float, centre: tuple, step: float) -> hs.Medium:
    """The bead as a medium, with its edge smoothed over one step."""
    axes = [middle + np.arange(-radius - step, radius + 2 * step, step) for middle in centre]
    grid = Grid(*axes)
    distance = np.linalg.norm(np.stack(grid.coordinates(), axis=-1) - centre, axis=-1)
    return hs.Medium.on_grid(grid, q * np.clip((radius - distance) / step + 0.5, 0, 1))
