"""Scans of other kinds than small_problem's, which also invert in seconds."""

import numpy as np

import hpcscatter
from hpcscatter import Acquisition, Measurements, Medium

NOISE = 0.02


def ring() -> Measurements:
    """Transceivers, enough of them to be inverted a window of wavenumbers at a time."""
    like = Acquisition([4, 6, 8, 11], _circle(64), _circle(64), (-1, 1) * 2)
    return hpcscatter.simulate(_bump(2), like, mesh="spectral:9:6", noise=NOISE)


def volume() -> Measurements:
    points = np.random.default_rng(0).normal(size=(40, 3))
    points *= 2.5 / np.linalg.norm(points, axis=1, keepdims=True)
    like = Acquisition([1.5, 2.5, 3.5], points[:8], points[8:], (-1, 1) * 3)
    return hpcscatter.simulate(_bump(3), like, mesh="volume:24", noise=NOISE)


def faulty() -> Measurements:
    """Antennas of unknown gains, and one receiver that records only noise."""
    like = Acquisition([2, 4, 6, 8], 1.1 * _circle(12), _circle(24), (-1, 1) * 2)
    fields = hpcscatter.simulate(_bump(2), like, mesh="spectral:9:6", noise=NOISE).scattered
    generator = np.random.default_rng(0)

    def draw(*shape: int) -> np.ndarray:
        return generator.normal(size=(*shape, 2)) @ [1, 1j]

    readings = fields * (1 + 0.1 * draw(12, 1)) * (1 + 0.1 * draw(24))
    readings[:, :, 5] = np.abs(fields).mean() * draw(4, 12)
    return Measurements(like, readings)


def _bump(dimension: int) -> Medium:
    def contrast(x: np.ndarray, *others: np.ndarray) -> np.ndarray:
        return 0.4 * np.exp(-8 * (x - 0.2) ** 2 - 12 * sum(each**2 for each in others))

    return Medium.from_function(contrast, (-1, 1) * dimension, 41)


def _circle(count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return 2 * np.column_stack([np.cos(angles), np.sin(angles)])
