"""The volume integral's preconditioner changes the work, and not the fields."""

import numpy as np
import pytest
from waves import relative

import hpcscatter as hs
from hpcscatter.forward._volume import forward_map, green, krylov
from hpcscatter.problem import FarField, Grid, PlaneWaves


@pytest.mark.parametrize(
    ("physics", "wavenumber", "q", "nodes", "saving"),
    [
        ("scalar", 18, 1, 40, 1.3),
        ("scalar", 5, 1000j, 32, 1.3),
        ("te", 6, 9, 36, 1.3),
        ("acoustic", 22, -0.6, 40, 1.3),
        ("maxwell", 3, 9 + 2j, 12, 1.1),
    ],
)
def test_it_saves_convolutions(monkeypatch, physics, wavenumber, q, nodes, saving):
    antennas = [0.3], [1, 2, 3]
    if physics == "maxwell":
        antennas = PlaneWaves([[0, 0.6, 0.8]], [[1, 0, 0]]), FarField(np.eye(3), np.ones((3, 3)))
    grid = Grid.over((-1, 1) * (3 if physics == "maxwell" else 2), 51)
    x, *rest = grid.coordinates()
    oval = np.hypot.reduce([1.2 * x, *rest]) < 0.9
    body = hs.Medium.on_grid(grid, q * oval, 1.0 + oval if physics == "acoustic" else None)
    like = hs.Acquisition([wavenumber], *antennas, grid.domain, physics=physics)
    calls, convolve = [], green.Convolution.__call__
    monkeypatch.setattr(
        green.Convolution, "__call__", lambda *given: calls.append(1) or convolve(*given)
    )
    fields, count = hs.simulate(body, like, mesh=f"volume:{nodes}").scattered, len(calls)
    calls.clear()
    monkeypatch.setattr(forward_map, "Preconditioner", lambda *given: np.asarray)
    assert relative(fields, hs.simulate(body, like, mesh=f"volume:{nodes}").scattered) < 1e-3
    assert saving * count < len(calls)


def test_gmres_stays_orthogonal_in_single_precision():
    """With n distinct eigenvalues it needs little more than n iterations."""
    values = (np.geomspace(0.01, 50, 60) * np.exp(0.1j)).astype(np.complex64)
    loads, calls = np.ones((1, 60), np.complex64), []
    found = krylov.solve(lambda rows: calls.append(1) or rows * values, loads, loads, 1e-4, 200)
    assert relative(found, 1 / (1 - values)) < 1e-3 and len(calls) < 100
