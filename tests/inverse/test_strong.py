"""Strong scatterers: the contraction start, and the steps that finish an image."""

import numpy as np
import pytest
from waves import SQUARE, angles, bump, medium, relative, ring

import hpcscatter
from hpcscatter import Acquisition, plan_inversion
from hpcscatter.inverse._starts import contraction
from hpcscatter.inverse._starts.contraction import ContractionStart

LIKE = Acquisition([5.5], angles(10), ring(20, 3.0), SQUARE)


def disc(contrast):
    return lambda x, y: contrast * (np.hypot(x - 0.1, y) < 0.6)


def scan(truth, like=LIKE, noise=0.03):
    return hpcscatter.simulate(medium(truth), like, mesh="spectral:9:6", noise=noise)


def proposal(data, comm=None):
    return ContractionStart().propose(data, plan_inversion(data, resolution=24), comm)


@pytest.mark.parametrize("beta", [3.0, -2.0])
@pytest.mark.parametrize("absorbs", [False, True])
def test_the_contraction_misfit_has_its_gradient(beta, absorbs):
    equation = contraction._Equation(LIKE, scan(disc(1)).scattered[0], 0, absorbs=absorbs)
    rng, price = np.random.default_rng(0), 0.3
    currents, change = rng.normal(size=(2, *equation._incident.shape, 2)) @ [1, 1j]

    def cost(step):
        misfit, ratio, _ = equation._misfit(currents + step * change, beta, price, None)
        return (misfit + price * ratio.real.sum()) / 2

    slope = np.vdot(equation._misfit(currents, beta, price, None)[2], change).real
    assert (cost(0.01) - cost(-0.01)) / 0.02 == pytest.approx(slope, rel=0.01)


def test_a_strong_scatterer_is_found_where_the_first_start_fails():
    data = scan(disc(2.0))
    plan = plan_inversion(data, prior="tv", resolution=40)
    assert plan.replace(starts=plan.starts[:1]).run().medium.error(disc(2.0)) > 0.7
    result = plan.run()
    assert result.medium.error(disc(2.0)) < 0.25 and result.verdict == "fits"


def test_a_fast_object_is_found_with_receivers_that_move():
    places = np.array([np.roll(ring(20, 3.0), -2 * turn, axis=0)[:15] for turn in range(10)])
    data = scan(disc(-0.8), Acquisition([5.5], angles(10), places, SQUARE))
    assert proposal(data).error(disc(-0.8)) < 0.45


def test_a_weak_object_gets_no_search():
    assert proposal(scan(lambda x, y: bump(x, y) / 10)) is None


@pytest.mark.mpi
def test_the_search_does_not_depend_on_the_ranks(comm, monkeypatch):
    monkeypatch.setattr(contraction, "_TRIALS", contraction._TRIALS[:3])
    data = scan(disc(2.0))
    assert relative(proposal(data, comm).q, proposal(data).q) < 1e-12
