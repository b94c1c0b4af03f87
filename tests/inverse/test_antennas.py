"""Antennas as they are, and the model of the noise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import hankel1
from waves import SQUARE, bump, measured, medium, relative, ring

import hpcscatter as hs
from hpcscatter.inverse import Gains, check_derivatives
from hpcscatter.inverse._calibration.delay import law_of
from hpcscatter.inverse._calibration.readings import Readings, direct_fields
from hpcscatter.inverse._calibration.target import correction
from hpcscatter.inverse._instruments.mixing import Mixing
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.mixture._density import complex_normal

COUNT = 14
PLACES = ring(COUNT, 2.0)
LIKE = hs.Acquisition([2, 3, 4, 5], PLACES, PLACES, SQUARE)
APART = np.where(np.eye(COUNT), np.nan, 1)


@cache
def clean():
    return measured(like=LIKE).scattered * APART


def invert(values, **options):
    return hs.invert(hs.Measurements(LIKE, values), resolution=16, **options)


def noisy(values, level=0.01):
    draws = complex_normal(np.random.default_rng(0), values.shape)
    return values + level * np.nanstd(values, axis=(1, 2), keepdims=True) * draws


def test_a_long_delay_is_found_with_the_sign_of_the_image():
    result = invert(clean() * np.exp(1.3j * LIKE.wavenumbers)[:, None, None])
    assert result.verdict == "fits" and result.medium.error(bump) < 0.1
    assert any("delay every signal by a path of 1.3" in each for each in result.warnings)


@given(st.floats(0.005, 0.1), st.booleans(), st.booleans())
@settings(derandomize=True, max_examples=30)
def test_the_law_of_a_spectrum_s_phases_is_recovered(size, curved, negative):
    wavenumbers = np.arange(40.0, 140, 20)
    linear, quadratic = (0, size / 300) if curved else (size, 0)
    law = law_of(wavenumbers, linear * wavenumbers + quadratic * wavenumbers**2 + np.pi * negative)
    if size > 0.03:
        assert law == pytest.approx((linear, quadratic, -1 if negative else 1), abs=1e-9)
    assert law_of(wavenumbers, np.array([0.3, -0.2, 0.1, -0.4, 0.2])) is None


def test_feeds_before_wires_are_found_from_the_empty_scan():
    """The wires' currents come from a dense solve in which each wire also scatters its own feed."""
    rng = np.random.default_rng(1)
    feeds = 1.02 * PLACES + 0.02 * rng.normal(size=PLACES.shape)
    every = np.vstack([feeds, feeds + 0.15 * PLACES])
    fields = hs.simulate(medium(), replace(LIKE, sources=every, receivers=every)).scattered
    gains, scans = np.exp(0.3 * complex_normal(rng, (4, COUNT, 1))), []
    for wavenumber, field in zip(LIKE.wavenumbers, fields, strict=True):
        apart = np.linalg.norm(every[:, None] - every, axis=-1)
        green = np.where(apart > 0, 0.25j * hankel1(0, wavenumber * apart + (apart == 0)), 0)
        wires = np.eye(COUNT) / (-1.5 + 0.7j) - green[COUNT:, COUNT:]
        currents = np.vstack([np.eye(COUNT), np.linalg.solve(wires, green[COUNT:, :COUNT])])
        scans.append([currents.T @ field @ currents, green[:COUNT] @ currents])
    scattered, empty = np.swapaxes(scans, 0, 1) * gains * gains.swapaxes(1, 2) * APART
    data = hs.Measurements(LIKE, noisy(scattered), incident=noisy(empty, 0.002))
    readings = Readings(data, surveys=True)
    assert relative(readings.acquisition.sources, feeds) < 0.3 * relative(PLACES, feeds)
    result = hs.invert(data, resolution=16)
    assert result.verdict == "fits" and result.medium.error(bump) < 0.1
    assert result.misfit.max() < 0.05


def test_ideal_antennas_stay_where_they_are():
    data = hs.Measurements(LIKE, clean(), incident=noisy(2j * direct_fields(LIKE)))
    readings = Readings(data, surveys=True)
    assert readings.antennas is None and readings.acquisition is data.acquisition


def test_a_wall_is_found():
    every = np.vstack([PLACES, PLACES * [1, -1] + [0, 5]])
    fields = hs.simulate(medium(), replace(LIKE, sources=every, receivers=every)).scattered
    both = np.vstack([np.eye(COUNT), -0.5 * np.eye(COUNT)])
    result = invert(noisy(both.T @ fields @ both) * APART)
    assert result.medium.error(bump) < 0.12
    assert any("2.5 from the domain's centre at 90°" in each for each in result.warnings)


def test_the_mixing_has_the_right_derivatives():
    matrices = complex_normal(np.random.default_rng(0), LIKE.shape)
    assert max(check_derivatives(Mixing(matrices), np.nan_to_num(clean())).values()) < 1e-6


def test_a_pair_is_corrected_as_far_as_it_saw_the_target():
    rng = np.random.default_rng(0)
    modelled = complex_normal(rng, (1, 40, 40)) * np.where(rng.random((40, 40)) < 0.5, 1, 1e-3)
    factors, seen = 1 + 0.2 * complex_normal(rng, modelled.shape), np.abs(modelled) > 0.3
    found = correction(factors * modelled + 0.01 * complex_normal(rng, factors.shape), modelled)
    whole, blind = found.factors * found.gains.pairs, np.abs(modelled) < 1e-3
    assert relative(whole[seen], factors[seen]) < 0.03
    assert np.abs(found.factors[blind] - 1).max() < 0.15
    assert np.sqrt(found.variances[blind].mean()) == pytest.approx(0.2, rel=0.3)


def test_a_calibration_scan_must_suit_the_data():
    scan = hs.Measurements(replace(LIKE, wavenumbers=[2, 3, 4, 6]), clean())
    with pytest.raises(hs.InputError, match="nothing at the wavenumber 5"):
        invert(clean(), calibration_scan=scan, calibration_target=medium())
    with pytest.raises(hs.InputError, match="together"):
        invert(clean(), calibration_scan=scan)


def test_the_empty_scan_is_read_through_a_user_s_instrument():
    own = Gains(np.full(4, 3.0))
    data = hs.Measurements(LIKE, 6j * clean(), incident=6j * direct_fields(LIKE))
    signal = Readings(data, instrument=own).signal
    assert relative(np.nan_to_num(signal), np.nan_to_num(3 * clean())) < 1e-9


def test_one_moving_antenna_has_no_faults():
    echoes = measured(like=LIKE).scattered * np.where(np.eye(COUNT), 1, np.nan)
    text = " ".join(invert(echoes).warnings)
    assert not any(word in text for word in ("swapped", "reversed", "dead"))


@pytest.mark.parametrize("proportional", [False, True])
def test_reciprocal_pairs_show_how_the_noise_grows(proportional):
    rng, ends = np.random.default_rng(0), np.array(np.triu_indices(40, 1))
    sizes = 10.0 ** rng.uniform(-1, 0, 40)
    signal = np.outer(sizes, sizes).astype(complex)
    deviations = 0.05 * np.abs(signal if proportional else signal.mean())
    noise = deviations * complex_normal(rng, signal.shape)
    likelihood = WhiteNoise(signal + noise)
    likelihood.pairs = 40 * ends + ends[::-1]
    likelihood.fit(noise, signal, 1.0)
    found = np.sqrt(likelihood.variance) / likelihood.whitening
    assert np.median(np.abs(np.log(found / deviations))) < 0.3


def test_a_stated_noise_is_believed_and_the_rest_is_discrepancy():
    signal = np.ones((20, 20), complex)
    for residual, discrepancy in ((0.01, 0.0), (0.05, 0.04)):
        likelihood = WhiteNoise(signal, least=0.03)
        likelihood.fit(residual * signal, signal, 1.0)
        assert likelihood.variance == pytest.approx(max(residual, 0.03) ** 2)
        assert likelihood.discrepancy == pytest.approx(discrepancy)


def test_each_view_of_a_sinogram_may_have_its_own_gain():
    camera = hs.problem.Detector(np.arange(12) * np.pi / 6, 32, 0.12)
    like = hs.Acquisition([5], hs.problem.PlaneWaves(camera.directions), camera, SQUARE)
    total = hs.simulate(medium(), like, noise=0.01).scattered + (direct := direct_fields(like))
    gains = np.exp(0.03 * complex_normal(np.random.default_rng(0), (12, 1)))
    values = gains * total - direct
    values[0, 3, 7] += 5
    result = hs.invert(hs.Measurements(like, values), resolution=16)
    assert result.rejected[0, 3, 7]
    assert relative(result.calibration.source_gains[0] - 1, gains[:, 0] - 1) < 0.3
