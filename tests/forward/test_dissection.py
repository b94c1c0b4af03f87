"""Nested dissection against a general sparse solver, and the patches that ranks take."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from waves import SQUARE, medium, need_mumps, relative, ring

from hpcscatter import Acquisition, Medium
from hpcscatter._parallel.team import Team, open_team
from hpcscatter.forward import ForwardOperator
from hpcscatter.forward._elements import fronts
from hpcscatter.forward._elements.dissection import Dissection
from hpcscatter.forward._elements.factorisation import Solver
from hpcscatter.forward._elements.forward_map import ElementMap
from hpcscatter.forward._elements.mesh_choice import Spectral
from hpcscatter.forward._elements.patches import Patch
from hpcscatter.forward._engine import Task
from hpcscatter.problem import Domain, PlaneWaves, Points


def fields(solver, choice, body, wavenumber=5.0, group=None):
    group, domain = group or Team().group, body.grid.domain
    task = Task(
        wavenumber=complex(wavenumber),
        sources=PlaneWaves([0.3, 2.0]),
        receivers=Points(np.vstack([ring(5, 3), [[0.1, 0.05]]])),
        domain=domain,
        physics="te" if choice.sloped else "scalar",
        _group=group,
    )
    mesh = choice.build(domain, task.wavenumber, 1.0, Solver(solver, group))
    return ElementMap(mesh, task).evaluate(body)


def random_body(width, height, loss):
    q = np.random.default_rng(0).uniform(0, 0.5, (7, 6)) * (1 + 1j * loss)
    return Medium(np.linspace(-width, width, 6), np.linspace(-height, height, 7), q)


@settings(max_examples=20, deadline=None)
@given(
    st.builds(Spectral, st.integers(2, 6), st.integers(1, 11), sloped=st.booleans()),
    st.builds(random_body, st.floats(0.2, 1), st.floats(0.2, 1), st.sampled_from([0, 0.3])),
)
def test_any_grid_of_elements_has_the_fields_of_a_general_solver(choice, body):
    assert relative(fields("dissection", choice, body), fields("superlu", choice, body)) < 1e-8


@pytest.mark.parametrize("offset", [0, 1e-9, 1e-7, 1e-6, 1e-5, 1e-3])
def test_a_box_at_its_resonance_spoils_nothing(offset, monkeypatch):
    """Boxes of 2 × 2 elements are 2/3 wide, and this is their lowest eigenvalue."""
    wavenumber, choice = 1.5 * np.pi * (1 + offset), Spectral(10, 6)
    body = Medium([-1, 1], [-1, 1], np.ones((2, 2)))
    expected = fields("superlu", choice, body, wavenumber)
    assert relative(fields("dissection", choice, body, wavenumber), expected) < 1e-4
    if not offset:
        monkeypatch.setattr(fronts, "_RESONANT", np.inf)
        assert relative(fields("dissection", choice, body, wavenumber), expected) > 1e-3


@pytest.mark.parametrize(
    ("sources", "options", "dissects"),
    [
        (64, {}, True),
        (63, {}, False),
        (64, {"solver": "mumps"}, False),
        (64, {"solver": "superlu"}, False),
        (64, {"engine": "spectral:4"}, False),
    ],
)
def test_it_takes_many_sources_unless_a_solver_or_a_mesh_is_named(sources, options, dissects):
    need_mumps()
    with ForwardOperator(Acquisition([3], ring(sources), ring(3), SQUARE), **options) as operator:
        operator.evaluate(medium())
        assert isinstance(operator._kept(0).map.mesh._factors, Dissection) == dissects


@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 20))
def test_the_patches_cover_every_cell_and_the_whole_layer_once(columns, rows, ranks):
    groups = (SimpleNamespace(size=ranks, rank=rank) for rank in range(ranks))
    patches = [Patch(Domain(*SQUARE), (columns, rows), group) for group in groups]
    cells = sorted(cell for patch in patches for cell in product(*patch.box))
    assert cells == list(product(range(rows), range(columns)))
    edges = sum(patch.ends * [[len(patch.box[1])], [len(patch.box[0])]] for patch in patches)
    assert edges.tolist() == [[columns] * 2, [rows] * 2]


@pytest.mark.mpi
@pytest.mark.parametrize("elements", [1, 2, 7])
@pytest.mark.parametrize(("height", "loss"), [(1, 0), (0.4, 0.3)])
def test_ranks_that_join_their_patches_find_the_fields_of_one(comm, elements, height, loss):
    arguments = Spectral(5, elements), random_body(1, height, loss)
    with open_team(comm, comm.size) as team:
        shared = fields("dissection", *arguments, group=team.group)
    assert relative(shared, fields("superlu", *arguments)) < 1e-8
