"""Inversions of electromagnetic scans in 3D, from twelve places in two polarisations each."""

from dataclasses import replace

import numpy as np

import hpcscatter as hs
from hpcscatter.forward import VolumeIntegral
from hpcscatter.problem import Points

CUBE = (-1, 1) * 3
SMALL = {"mesh": "volume:10", "resolution": 10}


def scan(truth, wavenumbers, **options):
    places = np.random.default_rng(0).normal(size=(12, 3))
    places *= 2.2 / np.linalg.norm(places, axis=1, keepdims=True)
    across = np.cross(places, [0.1, 0.2, 1])
    vectors = np.vstack([across, np.cross(places, across)])
    dipoles = Points(np.tile(places, (2, 1)), vectors / np.linalg.norm(vectors, axis=1)[:, None])
    like = hs.Acquisition(wavenumbers, dipoles, dipoles, CUBE, physics="maxwell")
    return hs.simulate(
        truth, like, engine=VolumeIntegral(14, tolerance=1e-3), noise=0.02, **options
    )


def blob(q):
    return hs.Medium.from_function(
        lambda x, y, z: q * np.exp(-5 * ((x - 0.2) ** 2 + y**2 + z**2)), CUBE, 21
    )


def test_antennas_with_unknown_gains():
    data, draws = scan(blob(0.8), [2, 3.5]), np.random.default_rng(1).normal(size=(2, 24, 2))
    gains = np.outer(*np.exp(draws @ [0.15, 0.3j]))
    result = hs.invert(replace(data, scattered=gains * data.scattered), **SMALL)
    assert result.verdict == "fits" and result.medium.error(blob(0.8)) < 0.2


def test_a_conducting_body_in_a_lossy_bath():
    truth = blob(0.6 + 0.4j)
    data = scan(truth, [2 + 0.2j, 3.5 + 0.3j], material="conductivity")
    result = hs.invert(data, material="conductivity", **SMALL)
    assert result.verdict == "fits" and result.medium.error(truth) < 0.2
