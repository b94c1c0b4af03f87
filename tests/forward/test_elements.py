"""Resonant elements, the short cuts of the mesh "auto", and patches."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from waves import SQUARE, angles, bump, medium, need_mumps, relative, ring

from hpcscatter import Acquisition, Medium, simulate
from hpcscatter._parallel.team import Team, open_team
from hpcscatter.experiment._description import along_edge
from hpcscatter.forward import FiniteElements, ForwardOperator
from hpcscatter.forward._elements import mumps
from hpcscatter.forward._elements.antennas import _field
from hpcscatter.forward._elements.skeleton import SkeletonMesh
from hpcscatter.forward._tasks import task_of
from hpcscatter.mixture._density import complex_normal
from hpcscatter.problem import Domain, Points

EDGE = along_edge(Domain(*SQUARE), 36)
LOSSY = medium(lambda x, y: (1 + 0.2j) * bump(x, y), 31)
SET_UPS = {
    "transceivers": (ring(70), ring(70)),
    "few receivers": (ring(66), np.vstack([EDGE[::5], ring(9, 1.7)])),
    "many receivers": (angles(3), ring(90)),
    "corners": (ring(68, 1.4), ring(68, 1.4)),
    "one inside": (np.array([[0.9, 0.95], [2, 0]]), np.vstack([ring(4), [[0.2, -0.4]]])),
    "edge": (angles(2), EDGE),
    "inside": (ring(3, 0.9), np.vstack([ring(4), [[0.2, -0.4], [0.1, 0.9]]])),
}


@pytest.fixture(autouse=True)
def short_cuts_at_any_size(monkeypatch):
    monkeypatch.setattr("hpcscatter.forward._elements.engine._MOST_NEAR", 1)
    monkeypatch.setattr("hpcscatter.forward._elements.engine._SINGLE_SIZE", 0)


def uniform(half_side):
    return Medium([-half_side, half_side], [-half_side, half_side], np.ones((2, 2)))


def fields(body, wavenumbers, mesh, **options):
    like = Acquisition(wavenumbers, [0.3], ring(16), SQUARE)
    return simulate(body, like, mesh=mesh, **options).scattered


@pytest.mark.parametrize("solver", ["mumps", "superlu"])
@pytest.mark.parametrize(
    ("half_side", "multiple", "mesh"), [(0.6, 2, "spectral:10"), (1, 2.5, "spectral:10:5")]
)
def test_resonant_elements_give_the_fields_of_a_finer_mesh(half_side, multiple, mesh, solver):
    if solver == "mumps":
        need_mumps()
    arguments = uniform(half_side), [multiple * np.pi]
    finer = fields(*arguments, "spectral:9:15")
    assert relative(fields(*arguments, mesh, solver=solver), finer) < 1e-3


@pytest.mark.parametrize("mesh", ["spectral:10:5", "auto"])
@pytest.mark.parametrize("index", [1, np.sqrt(2)], ids=["empty", "filled"])
def test_a_sweep_through_a_resonance_shows_no_spike(mesh, index):
    # Both meshes have five elements of the width 0.4 here.
    centre, offsets = np.pi * np.sqrt(2) / 0.4 / index, 10.0 ** -np.array([2.5, 6, 7, 11])
    wavenumbers = centre * (1 + np.concatenate([[0], offsets, -offsets]))
    body = uniform(0.6) if index > 1 else medium()
    ours, finer = (
        fields(body, wavenumbers, name)
        for name in (mesh, "spectral:9:7" if index == 1 else "spectral:7:10")
    )
    errors = list(map(relative, ours, finer))
    assert max(errors) < min(1e-3, 3 * errors[1] + 2e-5)


@pytest.mark.parametrize("name", SET_UPS)
@pytest.mark.parametrize(("tolerance", "rounding"), [(0, 1e-9), (1e-3, 1e-5)])
def test_the_default_mesh_has_the_fields_and_derivatives_of_a_named_one(name, tolerance, rounding):
    like, rng = Acquisition([7], *SET_UPS[name], SQUARE), np.random.default_rng(0)
    change = medium(lambda x, y: (1j + x) * bump(y, x), 31).q
    weights, results = complex_normal(rng, like.shape), []
    for mesh in ("auto", "spectral:9:6"):
        with ForwardOperator(like, engine=mesh) as operator:
            operator.tolerance = tolerance
            results.append([operator.evaluate(LOSSY), operator.jvp(change), operator.vjp(weights)])
    _, pushed, pulled = results[0]
    assert np.vdot(weights, pushed) == pytest.approx(np.vdot(pulled, change), rel=10 * rounding)
    assert max(map(relative, results[0][:2], results[1][:2])) < 2e-3


@pytest.mark.parametrize("name", ["transceivers", "few receivers", "edge", "corners", "one inside"])
def test_the_derivative_on_the_skeleton_is_exact(name):
    change = complex_normal(np.random.default_rng(0), LOSSY.q.shape)
    with ForwardOperator(Acquisition([7], *SET_UPS[name], SQUARE)) as operator:
        operator.index = 1.2
        ahead, behind = (
            operator.evaluate(replace(LOSSY, q=LOSSY.q + step * change)) for step in (1e-5, -1e-5)
        )
        operator.evaluate(LOSSY)
        assert isinstance(operator._kept(0).map.mesh, SkeletonMesh)
        assert relative((ahead - behind) / 2e-5, operator.jvp(change)) < 1e-7


def test_single_precision_survives_elements_near_a_resonance():
    like = Acquisition([np.pi * 2 * (1 + 1e-5)], ring(64), ring(64), SQUARE)
    body, results = medium(lambda x, y: 1 + 0 * x, 5), []
    for tolerance in (1e-9, 1e-4):
        with ForwardOperator(like) as operator:
            operator.tolerance = tolerance
            found = operator.evaluate(body)
            results.append([found, operator.jvp(body.q), operator.vjp(found)])
            assert len(operator._kept(0).map.mesh._rounded[1]) == 16
    assert max(map(relative, *results)) < 1e-2


def test_a_tolerance_buys_a_smaller_mesh_and_is_met():
    like = Acquisition([30], ring(64), ring(64), SQUARE)
    body, engine = medium(lambda x, y: 0.3 * bump(x, y)), FiniteElements()
    sizes = [engine.cost(task_of(like, 0, tolerance=each)).unknowns for each in (0, 5e-3)]
    with ForwardOperator(like, derivatives=False) as operator:
        best = operator.evaluate(body)
        operator.tolerance = 5e-3
        assert 0 < relative(operator.evaluate(body), best) < 5e-3
    assert sizes[1] < 0.8 * sizes[0]


@settings(max_examples=20)
@given(st.floats(1, 2000))
def test_distant_sources_have_the_hankel_field_in_single_precision(wavenumber):
    points, antennas = np.random.default_rng(0).uniform(-1, 1, (50, 2)), Points(ring(7))
    rough = _field(complex(wavenumber), points, antennas, 0, np.dtype(np.complex64))
    assert relative(rough, antennas.field(wavenumber, points)) < 1e-6


def derivatives_of(mesh, name, group, by_sources=False, solver="auto"):
    task = task_of(Acquisition([5], *SET_UPS[name], SQUARE), 0)
    task = replace(task, _group=group, _by_sources=by_sources)
    forward = FiniteElements(mesh, solver).build(task)
    forward.evaluate(medium())
    found = forward.evaluate(LOSSY)
    results = [found, forward.jvp(LOSSY.q), forward.vjp(found)]
    forward.close()
    return results


def test_an_old_petsc_assembles_the_same_matrix(monkeypatch):
    need_mumps()
    expected = derivatives_of("auto", "edge", Team().group)
    monkeypatch.setattr(mumps, "has_coordinates", lambda: False)
    assert max(map(relative, derivatives_of("auto", "edge", Team().group), expected)) < 1e-10


@pytest.mark.mpi
@pytest.mark.parametrize("way", ["coordinates", "rows", "by sources", "auto"])
@pytest.mark.parametrize(
    ("mesh", "name"),
    [
        ("auto", "transceivers"),
        ("auto", "few receivers"),
        ("auto", "inside"),
        ("auto", "corners"),
        ("spectral:6:1", "inside"),
        ("triangles:900", "inside"),
        ("triangles:40", "many receivers"),
    ],
)
def test_patches_give_the_fields_of_the_whole(comm, monkeypatch, mesh, name, way):
    solver = {"by sources": "superlu", "auto": "auto"}.get(way, "mumps")
    if way != "by sources":
        need_mumps()
    if way == "rows":
        monkeypatch.setattr(mumps, "has_coordinates", lambda: False)
    with open_team(comm, comm.size) as team:
        shared = derivatives_of(mesh, name, team.group, way == "by sources", solver)
    assert max(map(relative, shared, derivatives_of(mesh, name, Team().group))) < 1e-9
