"""Density and TE waves on the spectral elements."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import exact
from waves import SQUARE, angles, bump, medium, relative, ring

import hpcscatter as hs
from hpcscatter._parallel.team import Team, open_team
from hpcscatter.forward import FiniteElements, ForwardOperator, VolumeIntegral
from hpcscatter.forward._tasks import task_of
from hpcscatter.inverse import check_derivatives
from hpcscatter.mixture._density import complex_normal

PHYSICS = ["acoustic", "te"]
SET_UPS = {
    "transceivers": (ring(5), ring(5)),
    "corners": (ring(8, 1.35), ring(8, 1.35)),
    "edge": (angles(2), np.vstack([ring(3), [[1, 0.3]]])),
    "inside": (ring(2, 0.9), np.vstack([ring(3), [[0.2, -0.4]]])),
}


@pytest.fixture(autouse=True)
def short_cuts_at_any_size(monkeypatch):
    monkeypatch.setattr("hpcscatter.forward._elements.engine._MOST_NEAR", 1)
    monkeypatch.setattr("hpcscatter.forward._elements.engine._SINGLE_SIZE", 0)


def smooth(physics, loss=0.2j, nodes=21):
    body = medium(lambda x, y: (1 + loss) * bump(x, y), nodes)
    return replace(body, density=1 + body.q.real.T) if physics == "acoustic" else body


@pytest.mark.parametrize(("physics", "q", "density"), [("acoustic", 0.3, 1.5), ("te", 1.0, 2.0)])
def test_a_sharp_disc_matches_its_series(physics, q, density):
    filled = medium(lambda x, y: np.clip((0.6 - np.hypot(x, y)) * 200 + 0.5, 0, 1), 401)
    dense = 1 + (density - 1) * filled.q if physics == "acoustic" else None
    like = hs.Acquisition([2, 6], angles(3), ring(12), SQUARE, physics=physics)
    found = hs.simulate(replace(filled, q=q * filled.q, density=dense), like).scattered
    assert isinstance(ForwardOperator(like).engine, FiniteElements)
    for wavenumber, field in zip((2, 6), found, strict=True):
        assert relative(field, exact.disc(wavenumber, q, 0.6, angles(3), ring(12), density)) < 1e-2


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("order", [2, 4])
def test_smooth_media_converge_at_the_order_of_the_elements(physics, order):
    like = hs.Acquisition([5], angles(2), ring(8), (-1, 1.2, -1, 1), physics=physics)
    body = smooth(physics, nodes=301)
    truth = hs.simulate(body, like, engine=VolumeIntegral(64, tolerance=1e-9)).scattered
    coarse, fine = (
        relative(hs.simulate(body, like, mesh=f"spectral:{order}:{count}").scattered, truth)
        for count in (16 // order, 32 // order)
    )
    assert fine < coarse / 2 ** (order + 1)


@settings(max_examples=8)
@given(
    physics=st.sampled_from(PHYSICS),
    name=st.sampled_from(sorted(SET_UPS)),
    wavenumber=st.sampled_from([4.0, 3 + 0.4j]),
    loss=st.sampled_from([0, 0.2j]),
)
def test_the_derivatives_are_exact(physics, name, wavenumber, loss):
    like = hs.Acquisition([wavenumber], *SET_UPS[name], SQUARE, physics=physics)
    errors = check_derivatives(FiniteElements("spectral:4:3"), smooth(physics, loss), like)
    assert max(errors.values()) < 1e-6


@pytest.mark.parametrize(("physics", "name"), [("acoustic", "corners"), ("te", "inside")])
def test_the_derivatives_on_the_skeleton_are_exact(physics, name):
    like = hs.Acquisition([4], *SET_UPS[name], SQUARE, physics=physics)
    assert max(check_derivatives(FiniteElements(), smooth(physics), like).values()) < 1e-6


@pytest.mark.parametrize("physics", PHYSICS)
def test_single_precision_on_the_skeleton_agrees_with_the_whole_mesh(physics):
    like, results = hs.Acquisition([7], ring(64, 1.4), ring(64, 1.4), SQUARE, physics=physics), []
    weights = complex_normal(np.random.default_rng(0), like.shape)
    change = smooth("acoustic").q
    change = np.stack([change, change.real.T]) if physics == "acoustic" else change
    for mesh in ("auto", "spectral:9:8"):
        with ForwardOperator(like, engine=mesh) as operator:
            operator.tolerance = 1e-3
            fields = operator.evaluate(smooth(physics))
            results.append([fields, operator.jvp(change)])
            pulled = operator.vjp(weights)
        assert np.vdot(weights, results[-1][1]) == pytest.approx(np.vdot(pulled, change), rel=1e-3)
    assert max(map(relative, *results)) < 5e-3


def test_triangles_say_that_they_lack_the_physics():
    like = hs.Acquisition([4], angles(1), ring(3), SQUARE, physics="te")
    with pytest.raises(hs.InputError, match="only the scalar equation"):
        hs.simulate(smooth("te"), like, mesh="triangles:400")


@pytest.mark.mpi
@pytest.mark.parametrize(("mesh", "name"), [("auto", "transceivers"), ("spectral:6:1", "inside")])
def test_patches_give_the_fields_of_the_whole(comm, mesh, name):
    task, results = task_of(hs.Acquisition([5], *SET_UPS[name], SQUARE, physics="acoustic"), 0), []
    with open_team(comm) as team:
        for group in (team.as_one().group, Team().group):
            forward = FiniteElements(mesh).build(replace(task, _group=group, _by_sources=True))
            pulled = forward.vjp(fields := forward.evaluate(smooth("acoustic")))
            results.append([fields, pulled, forward.jvp(pulled)])
            forward.close()
    assert max(map(relative, *results)) < 1e-9
