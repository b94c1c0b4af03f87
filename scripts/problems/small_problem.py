"""A scattering problem that learns and inverts in seconds, for the checks of this folder."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np

from hpcscatter.io._native.store import load_error_model, load_result

HPCSCATTER = [sys.executable, "-P", "-m", "hpcscatter"]
LEARN_OPTIONS = ["--family", "bumps", "--mesh", "triangles:2000", "--components", "2"]
# Runs on different numbers of ranks, broken or not, must agree this closely.
TOLERANCE = 1e-5


def run(*words: object) -> None:
    done = subprocess.run([*HPCSCATTER, *map(str, words)], capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"hpcscatter {words[0]} failed with status {done.returncode}:\n{done.stderr}")


def simulate(folder: Path) -> Path:
    """Write medium.h5, a smooth bump, and return the file of its data."""
    nodes = np.linspace(-1, 1, 41)
    with h5py.File(folder / "medium.h5", "w") as file:
        file.attrs.update(format="hpcscatter-medium", version=1)
        file["x"] = file["y"] = nodes
        file["q"] = 0.4 * np.exp(-8 * (nodes - 0.2) ** 2 - 12 * (nodes[:, None] + 0.1) ** 2)
    wavenumbers, sources, receivers = np.linspace(2, 9, 6), 6, 24
    ring = 2 * np.pi * np.arange(receivers) / receivers
    with h5py.File(folder / "like.h5", "w") as file:
        file.attrs.update(format="hpcscatter-measurements", version=1)
        file["wavenumbers"] = wavenumbers
        file["sources"] = 2 * np.pi * np.arange(sources) / sources
        file["receivers"] = 2 * np.column_stack([np.cos(ring), np.sin(ring)])
        file["scattered"] = np.ones((len(wavenumbers), sources, receivers), complex)
        file["domain"] = [-1.0, 1.0, -1.0, 1.0]
    data = folder / "data.h5"
    run("simulate", folder / "medium.h5", "--like", folder / "like.h5", "--noise", 0.01, "-o", data)
    return data


def difference(command: str, path: Path, reference: Path) -> float:
    """The largest relative difference between two outputs of `learn`, or of `invert`."""
    contents = _mixtures if command == "learn" else lambda path: [load_result(path).medium.q]
    pairs = zip(contents(path), contents(reference), strict=True)
    return float(np.max([np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs]))


def _mixtures(path: Path) -> list[np.ndarray]:
    """Weights, means and covariances; the factors themselves are not unique."""
    arrays = []
    for mixture in load_error_model(path)._mixtures:
        factors = mixture.basis @ mixture.factors
        floors = mixture.floors[..., None, None] * np.eye(factors.shape[-2])
        covariances = factors @ factors.conj().swapaxes(-1, -2) + floors
        arrays += [mixture.weights, mixture.means, covariances]
    return arrays
