"""Sinograms: Rytov's approximation, the start from the phase, and the inversion."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from waves import angles, relative

import hpcscatter as hs
from hpcscatter._parallel.team import Team
from hpcscatter.forward import ForwardOperator
from hpcscatter.forward._volume.nufft import LayeredSums
from hpcscatter.inverse import plan_inversion
from hpcscatter.inverse._instruments import view_recentring as models
from hpcscatter.inverse._instruments.focus import Focus
from hpcscatter.inverse._likelihoods.mixture import MixtureLikelihood
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.inverse._starts.sinogram import complex_phase, rytov_image
from hpcscatter.problem import Detector, Grid, PlaneWaves


def set_up(views=36, pixels=48, distance=0.0):
    """Lengths are in wavelengths."""
    detector = Detector(angles(views), pixels, 0.3, distance)
    return hs.Acquisition([2 * np.pi], PlaneWaves(detector.directions), detector, detector.domain)


def cell(x, y, z=0.0, *, q=0.14, size=4.5):
    """It delays the wave by about 4 radians."""
    body = 1 / (1 + np.exp(6 * (np.sqrt(x**2 + 1.3 * y**2 + z**2) - size)))
    return q * body - 0.4 * q * np.exp(-((x - 1) ** 2 + (y - 0.7) ** 2 + z**2))


def fitted_distance(result):
    return float(" ".join(result.warnings).split("distance were ")[1].split()[0])


@cache
def scan(q=0.14, distance=0.0):
    like = set_up(distance=distance)
    truth = hs.Medium.from_function(lambda x, y: cell(x, y, q=q), like.domain, 201)
    return truth, hs.simulate(truth, like, mesh="volume:80", noise=0.01)


@pytest.mark.parametrize(("pixels", "distance"), [(40, 0.0), (40, 3.0), ((24, 28), -1.0)])
def test_rytov_matches_the_volume_integral_on_a_faint_object(pixels, distance):
    like = set_up(3, pixels, distance)
    faint = hs.Medium.from_function(lambda *x: cell(*x, q=0.01, size=2.0), like.domain, 41)
    cheap, exact = (hs.simulate(faint, like, mesh=mesh).scattered for mesh in ("rytov", "auto"))
    assert relative(cheap, exact) < 1e-2


@pytest.mark.parametrize("pixels", [20, (6, 10)])
def test_rytovs_derivatives(pixels):
    like, random = set_up(3, pixels, 0.7), np.random.default_rng(0)
    grid = Grid.over(like.domain, 9)
    start, change = random.uniform(0, 0.3, (2, *grid.shape, 2)) @ [1, 0.2j]
    weights = random.normal(size=(*like.shape, 2)) @ [1, 1j]
    with ForwardOperator(like, engine="rytov") as operator:
        long, short, here = (
            operator.evaluate(hs.Medium.on_grid(grid, start + step * change))
            for step in (0.04, 0.02, 0)
        )
        slope, pulled = operator.jvp(change), operator.vjp(weights)
    assert np.vdot(pulled, change) == pytest.approx(np.vdot(weights, slope), rel=1e-4)
    errors = np.linalg.norm(long - here - 0.04 * slope), np.linalg.norm(short - here - 0.02 * slope)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


def test_sums_by_layers_are_those_of_the_plane_waves():
    random = np.random.default_rng(0)
    axes = [np.linspace(-1, 2, count) for count in (5, 6, 7)]
    vectors = random.uniform(-4, 4, (3, 2, 6))
    vectors[0] = [0, 0, 1.5, -3, -3, -3]
    nodes = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1))
    matrix, sums = np.exp(1j * vectors.reshape(3, -1).T @ nodes), LayeredSums(axes, vectors, 1e-9)
    values, amplitudes = (random.normal(size=(count, 2)) @ [1, 1j] for count in (210, 12))
    assert relative(sums.over_nodes(values.reshape(5, 6, 7)), matrix @ values) < 1e-8
    assert relative(sums.over_vectors(amplitudes).ravel(), amplitudes @ matrix) < 1e-8


@pytest.mark.mpi
@pytest.mark.parametrize(("views", "pixels"), [(2, 20), (7, (10, 12))])
def test_ranks_share_the_views_of_the_start_and_of_the_steps(comm, views, pixels):
    like = set_up(views, pixels, 0.4)
    body = hs.Medium.from_function(lambda *x: cell(*x, q=0.05, size=1.0), like.domain, 21)
    values = hs.simulate(body, like, mesh="rytov", noise=0.05).scattered.copy()
    values[0, 0] = np.nan
    starts = [rytov_image(like, values[0], 0, body.grid, Team(each)) for each in (None, comm)]
    assert relative(*starts) < 1e-4
    data = hs.Measurements(like, values)
    results = [hs.invert(data, mesh="rytov", resolution=12, comm=each) for each in (None, comm)]
    assert relative(*(each.medium.q for each in results)) < 1e-3


def test_the_focus_has_the_right_derivatives():
    focus, random = Focus(set_up(2, (5, 8))), np.random.default_rng(0)
    fields, weights = random.normal(size=(2, 2, 40, 2)) @ [1, 1j]
    focus.parameters = np.array([0.3])
    here, slope = focus.read(fields, 0), focus.sensitivity(fields, 0)[0]
    assert np.vdot(focus.vjp(fields, weights, 0), fields) == pytest.approx(np.vdot(weights, here))
    focus.parameters = focus.parameters + 1e-6
    assert relative((focus.read(fields, 0) - here) / 1e-6, slope) < 1e-4


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(-25, 25), st.floats(-0.3, 0.3), st.booleans())
def test_a_phase_of_many_turns_is_unwrapped(delay, centre, camera):
    along = np.linspace(-1, 1, 64)
    squares = (along - centre) ** 2 + (along[:40, None] ** 2 if camera else 0)
    logarithm = ((0.02 + 1j) * delay * np.exp(-12 * squares))[None]
    assert np.allclose(complex_phase(np.exp(logarithm)), logarithm)


def test_pixels_that_share_their_errors_count_for_less():
    white = np.random.default_rng(0).normal(size=(40, 120, 2)) @ [1, 1j]
    shared = np.fft.ifft(np.fft.fft(white) * (np.arange(120) < 30))
    for residual, expected in ((white, 1), (shared, 4)):
        noise = WhiteNoise(residual, pixels=(120,))
        noise.fit(residual, residual, 1.0)
        assert noise.redundancy == pytest.approx(expected, rel=0.05)


def test_a_thick_cell_is_recovered_out_of_focus_and_with_gaps():
    truth, data = scan(distance=1.0)
    stated, values = set_up(distance=0.5), data.scattered * np.exp(-1j * np.pi)
    values[0, 3], values[0, :, 17] = np.nan, np.nan
    result = hs.invert(hs.Measurements(stated, values))
    start = rytov_image(stated, values[0], 0, result.medium.grid, Team())
    assert result.medium.error(truth) < min(0.04, replace(result.medium, q=start).error(truth) / 2)
    assert result.verdict == "fits" and result.settings["mesh"] == "volume"
    assert fitted_distance(result) == pytest.approx(0.5, abs=0.1)


def test_the_focus_and_shared_errors_are_still_fitted_under_an_error_model():
    like, behind = set_up(10, 24), set_up(10, 24, 0.5)
    truth = hs.Medium.from_function(lambda x, y: cell(x, y, q=0.06, size=2), like.domain, 61)
    values = -hs.simulate(truth, behind, mesh="volume:40").scattered
    white = np.random.default_rng(0).normal(size=(*like.shape, 2)) @ [1, 1j]
    values += 0.02 * np.fft.ifft(np.fft.fft(white) * (np.abs(np.fft.fftfreq(24)) < 0.15))
    model = hs.learn(like, "bumps:0.06", count=8, mesh="rytov", truer="volume:24")
    seen = []

    def check(fit):
        seen.append(fit._run.misfit.likelihoods[0])
        return []

    plan = plan_inversion(hs.Measurements(like, values), errors=model, resolution=24)
    result = plan.replace(checks=[*plan.checks, check]).run()
    assert isinstance(seen[0], MixtureLikelihood) and seen[0].redundancy > 1.5
    assert fitted_distance(result) == pytest.approx(0.5, abs=0.15)


def test_a_few_accurate_views_correct_rytov(monkeypatch):
    monkeypatch.setattr(models, "_AFFORDABLE", 0)
    truth, data = scan()
    corrected, plain = hs.invert(data), hs.invert(data, mesh="rytov")
    assert corrected.medium.error(truth) < 0.7 * plain.medium.error(truth)
    assert (corrected.verdict, plain.verdict) == ("fits", "doubtful")
    assert "rytov, corrected by accurate solves of 16 of the 36 views" in corrected.warnings[0]


def test_sharp_edges_do_not_follow_the_error_of_a_cheap_model():
    like = set_up(24, 40)
    truth = hs.Medium.from_function(lambda x, y: 0.06 * (x**2 + 1.5 * y**2 < 16), like.domain, 201)
    data = hs.simulate(truth, like, mesh="volume:64", noise=0.005)
    smooth, sharp = (hs.invert(data, mesh="rytov", prior=each) for each in ("gaussian", "tv"))
    assert sharp.medium.error(truth) < smooth.medium.error(truth)


def test_the_accurate_views_are_read_by_the_instrument_too():
    like = set_up(18, 24)
    truth = hs.Medium.from_function(lambda x, y: cell(x, y, q=0.04, size=2), like.domain, 61)
    data = hs.Measurements(like, 2j * hs.simulate(truth, like, noise=0.01).values)
    result = hs.invert(data, mesh="rytov", adapt=True, instrument=hs.inverse.Gains(np.array([2j])))
    assert result.verdict == "fits" and float(result.warnings[0].split()[-1][:-2]) < 3


def test_an_object_too_strong_for_rytov_is_not_trusted():
    result = hs.invert(scan(q=0.45)[1], mesh="rytov", adapt=True)
    assert result.verdict != "fits" and "too strong for that" in " ".join(result.warnings)


def test_a_thick_cell_that_fits_poorly_is_not_trusted():
    data = scan()[1]
    white = np.random.default_rng(0).normal(size=(*data.values.shape, 2)) @ [1, 1j]
    waves = 0.3 * np.fft.ifft(np.fft.fft(white) * (np.abs(np.fft.fftfreq(48)) < 0.2))
    plan = plan_inversion(hs.Measurements(data.acquisition, data.values + waves), resolution=32)
    result = plan.replace(checks=plan.checks[:-1]).run()
    assert 0.1 < result.held_out[0] < 0.35 and result.verdict == "doubtful"
    assert "a wrong image can fit this well" in " ".join(result.warnings)


def test_a_faint_cell_needs_few_nodes():
    like = set_up(2, 90)
    faint = hs.Medium.from_function(lambda x, y: 0.04 * (x**2 + 1.5 * y**2 < 80), like.domain, 301)
    with ForwardOperator(like) as operator:
        operator.index = 1.0
        fields, unknowns = (
            operator.evaluate(faint),
            operator.engine.cost(operator._task(0)).unknowns,
        )
    assert unknowns <= 80**2
    assert relative(fields, hs.simulate(faint, like, mesh="volume:160").scattered) < 2e-3


def slopes_after_two_media(tolerance, comm=None):
    like = set_up(3, 36)
    body = hs.Medium.from_function(lambda x, y: cell(x, y, q=0.1, size=3), like.domain, 41)
    with ForwardOperator(like, engine="volume:40", comm=comm) as operator:
        operator.tolerance, change = tolerance, np.random.default_rng(0).normal(size=body.q.shape)
        for factor in (0.7, 1):
            operator.evaluate(replace(body, q=factor * body.q))
            slopes = operator.jvp(change)
    return slopes


def test_loose_solves_of_the_pattern_keep_the_derivative_close():
    assert relative(slopes_after_two_media(1e-3), slopes_after_two_media(0)) < 0.05


@pytest.mark.mpi
def test_ranks_share_the_arcs_of_the_pattern(comm):
    assert relative(slopes_after_two_media(1e-3, comm), slopes_after_two_media(1e-3)) < 1e-4


def test_a_small_cell_in_3d():
    like = set_up(20, (18, 20))
    truth = hs.Medium.from_function(lambda *x: cell(*x, q=0.08, size=1.7), like.domain, 51)
    data = hs.simulate(truth, like, mesh="volume:24", noise=0.01)
    result = hs.invert(data, mesh="rytov", adapt=True, resolution=24)
    assert result.medium.error(truth) < 0.15


def test_rytov_needs_a_detector():
    with pytest.raises(hs.InputError, match="needs a sinogram"):
        ForwardOperator(hs.Acquisition([2.0], [0.0], [0.0], (-1, 1, -1, 1)), engine="rytov")


def test_a_phase_of_the_other_sign_is_suggested():
    like = set_up(14, 28)
    truth = hs.Medium.from_function(lambda x, y: cell(x, y, q=0.2, size=2.5), like.domain, 61)
    fields = hs.simulate(truth, like, noise=0.01).scattered
    result = hs.invert(hs.Measurements(like, fields.conj()), resolution=24)
    assert result.verdict != "fits" and "`conjugate=True`" in " ".join(result.warnings)


def test_radians_that_were_read_as_degrees_are_named():
    detector = Detector(np.radians(angles(6)), 12, 0.3, 0.0)
    like = hs.Acquisition([2 * np.pi], PlaneWaves(detector.directions), detector, detector.domain)
    body = hs.Medium.from_function(lambda x, y: cell(x, y, q=0.02, size=0.8), like.domain, 41)
    result = hs.invert(hs.simulate(body, like, noise=0.01), resolution=12)
    assert result.verdict != "fits" and "drop `degrees=True`" in result.warnings[0]
