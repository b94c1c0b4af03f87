"""Traces that are stepped in time, against the engines and against formulas."""

from dataclasses import replace

import numpy as np
import pytest
from waves import SQUARE, bump, medium, relative, ring

import hpcscatter as hs
from hpcscatter.experiment._inputs import read_inputs
from hpcscatter.learning._families import family

SMALL = (-0.5, 0.5, -0.5, 0.5)
WATER = hs.Medium([-0.5, 0.5], [-0.5, 0.5], np.zeros((2, 2)))


def spectrum(scan, wavenumber):
    return scan["reference_traces"][0] @ np.exp(1j * wavenumber * scan["time"])


def test_steps_in_time_agree_with_the_elements():
    like = hs.Acquisition([4, 10], ring(8, 1.5)[:1], ring(12, 1.5)[1:], SQUARE)
    body = medium(lambda x, y: (0.3 + 0.05j) * bump(x, y))
    body = replace(body, density=1 + 0.5 * body.q.real.T)
    data = hs.read_measurements(hs.simulate_traces(body, like, wave_speed=1.5), calibrate=True)
    for which in (3, 8):
        wavenumber = data.acquisition.wavenumbers[which]
        q = body.q.real + body.q.imag * (2 / (1 - 1j * wavenumber / 7) - 1)
        exact = hs.simulate(replace(body, q=q), replace(like, wavenumbers=[wavenumber]))
        assert relative(data.scattered[which], exact.scattered[0]) < 0.02


def test_wide_elements_are_directional_and_a_wall_echoes():
    like = hs.Acquisition([5, 15], ring(4, 1)[:1], ring(8, 1)[2:5], SMALL)
    plain, wide, walled = (
        hs.simulate_traces(WATER, like, **options)
        for options in ({}, {"element_width": 0.3}, {"wall_gap": 0.3})
    )
    # Both ends of a chord see it at the same angle from their normals.
    expected = np.sinc(10 * 0.3 / (2 * np.pi) * np.sin(np.pi / 8 * np.array([2, 1, 0]))) ** 2
    ratios = np.abs(spectrum(wide, 10) / spectrum(plain, 10))
    np.testing.assert_allclose(ratios / ratios[2], expected, atol=0.03)
    direct, both = (scan["reference_traces"][0, 2].astype(float) for scan in (plain, walled))
    assert 0.15 < relative(both * np.abs(direct).max() / np.abs(both).max(), direct) < 0.8


@pytest.mark.parametrize(
    ("sources", "wavenumbers", "options", "message"),
    [
        ([0.0], [4, 8], {}, "fixed positions"),
        (ring(2), [4], {}, "two or more"),
        (ring(2), [4, 8], {"wall_gap": -1}, "wall_gap"),
        (ring(2), [4, 8], {"wave_speed": 0}, "wave_speed"),
        (ring(2), [4, 8e5], {}, "memory|GiB"),
    ],
)
def test_refusals(sources, wavenumbers, options, message):
    with pytest.raises(hs.InputError, match=message):
        hs.simulate_traces(WATER, hs.Acquisition(wavenumbers, sources, ring(3), SMALL), **options)


@pytest.mark.mpi
def test_ranks_share_the_sources(comm):
    like = hs.Acquisition([3, 9], ring(3, 0.8), ring(3, 0.8), SMALL)
    options = {"noise": 0.01, "equipment": hs.Equipment(gain=0.1, position=0.01)}
    shared, alone = (hs.simulate_traces(WATER, like, comm=each, **options) for each in (comm, None))
    assert np.array_equal(shared["traces"], alone["traces"])


def test_the_experiment_has_a_dense_body_and_learns_nothing(tmp_path):
    inputs = read_inputs("scanner")
    assert inputs.experiment.traces and not inputs.experiment.learns
    assert np.corrcoef(inputs.truth.q.real.ravel(), inputs.truth.density.ravel())[0, 1] < -0.9
    (path := tmp_path / "wall.toml").write_text("wall_gap = 2")
    with pytest.raises(hs.InputError, match="add 'traces = true'"):
        read_inputs(path)


def test_tissues_differ_and_stay_in_the_water():
    draw = family("tissue", hs.Acquisition([3], ring(2), ring(2), SQUARE))
    first, second = (draw(np.random.default_rng(seed)).q for seed in (0, 1))
    speeds = 1500 / np.sqrt(1 + first).real
    assert 1439 < speeds.min() < 1480 and 1540 < speeds.max() < 1601 and first.imag.min() >= 0
    assert np.abs(first[[0, -1]]).max() < 1e-4 and relative(first, second) > 0.3
