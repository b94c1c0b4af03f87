"""An error that follows the field: what the model gains, and when it must be doubted."""

from dataclasses import replace
from functools import cache

import h5py
import numpy as np
import pytest
import waves

import hpcscatter
from hpcscatter import Measurements, invert, learn_from_samples
from hpcscatter.forward import ForwardOperator
from hpcscatter.inverse._adjustable import sensitivity_of
from hpcscatter.inverse._instruments.learned import LearnedGain, antenna_faults
from hpcscatter.learning._families import family
from hpcscatter.mixture._density import complex_normal

LIKE = waves.set_up((3, 7), 6, 24)
# The cosine of the angle by which each wave is scattered.
TURN = np.cos(waves.angles(6)[:, None] - waves.angles(24))
SMALL = {"resolution": 24}


def gain(hidden):
    """As of a density whose share in the contrast is uncertain."""
    return 1 + (0.5 + 0.15 * hidden) * (TURN - 1)


@cache
def samples():
    rng = np.random.default_rng(0)
    with ForwardOperator(LIKE, engine="coarse", derivatives=False) as operator:
        draw = family("bumps", LIKE, 0.5)
        fields = np.array([operator.evaluate(draw(rng)) for _ in range(40)])
    errors = (gain(rng.normal(size=(40, 1, 1, 1))) - 1) * fields
    return errors + 0.01 * np.abs(fields) * complex_normal(rng, fields.shape), fields


@cache
def model():
    return learn_from_samples(LIKE, samples()[0], modelled=samples()[1])


def other_model():
    errors, fields = samples()
    return learn_from_samples(LIKE, 0.3j * TURN * fields + 0.01 * errors, modelled=fields)


def data(hidden):
    return Measurements(LIKE, gain(hidden) * waves.measured(like=LIKE).scattered)


@pytest.mark.parametrize("hidden", [-1.5, 1.5])
def test_the_gain_and_its_mode_mend_the_image(hidden):
    plain, mended = (invert(data(hidden), errors=each, **SMALL) for each in (None, model()))
    assert mended.medium.error(waves.bump) < min(0.06, plain.medium.error(waves.bump) / 3)
    assert not mended.warnings and mended.settings["error_model_used"]


def test_without_the_modelled_data_the_model_is_dropped_and_says_why():
    blind = learn_from_samples(LIKE, 0.4j * samples()[1])
    turned = Measurements(LIKE, (1 + 0.4j) * waves.measured(like=LIKE).scattered)
    plain, result = (invert(turned, errors=each, **SMALL) for each in (None, blind))
    np.testing.assert_allclose(result.medium.q, plain.medium.q, atol=1e-6)
    assert any("absorbed the signal" in each and "'modelled'" in each for each in result.warnings)


def test_a_model_of_other_equipment_is_left_out():
    sound = waves.measured(like=LIKE)
    plain, result = (invert(sound, errors=each, **SMALL) for each in (None, other_model()))
    np.testing.assert_allclose(result.medium.q, plain.medium.q, atol=1e-6)
    assert result.verdict == "fits" and "without the error model" in result.warnings[0]
    assert not result.settings["error_model_used"] and result.settings["error_model_evidence"] < 0


@pytest.mark.parametrize("kind", ["gain", "faults"])
def test_an_instrument_s_derivatives_are_exact_and_adjoint(kind):
    rng = np.random.default_rng(0)
    fields, weights, gains, *modes = complex_normal(rng, (5, *LIKE.shape))
    instrument = LearnedGain(gains, np.array(modes))
    if kind == "faults":
        instrument = antenna_faults(LIKE, np.array([0.1, 0.2, 0.05]))
    instrument.parameters, step = rng.normal(size=(2, instrument.parameters.size))
    before, linear = instrument.read(fields[1], 1), sensitivity_of(instrument, fields[1], 1)
    instrument.parameters = instrument.parameters + 1e-6 * step
    change = linear.jvp(step)
    assert waves.relative((instrument.read(fields[1], 1) - before) / 1e-6, change) < 1e-5
    assert np.vdot(weights[1], change).real == pytest.approx(step @ linear.vjp(weights[1]))


def test_adapting_takes_a_model_of_the_accurate_engine_but_not_a_mixed_one():
    exact = replace(model(), mesh="auto", truer="density:-1:0")
    result = invert(data(1), errors=exact, mesh=waves.CHEAP, adapt=True, **SMALL)
    assert result.medium.error(waves.bump) < 0.06
    with pytest.raises(hpcscatter.InputError, match="mend the first twice"):
        invert(data(1), errors=replace(exact, mesh=waves.CHEAP), adapt=True)


def test_the_slab_of_another_solver(reference_data):
    scan = hpcscatter.load(reference_data / "cases" / "slab.h5")
    with h5py.File(reference_data / "cases" / "slab_errors.h5") as file:
        learned = learn_from_samples(scan, file["errors"], modelled=file["modelled"])

    def section(x, y):
        first = np.exp(-((x - 0.25) ** 2 + (y - 0.1) ** 2) / 0.25**2)
        return 0.5 * first - 0.35 * np.exp(-((x + 0.3) ** 2 + (y + 0.25) ** 2) / 0.2**2)

    result = invert(scan, errors=learned)
    assert result.medium.error(section) < 0.06 and not result.warnings


def test_the_tv_term_of_algorithm_2_flattens_a_disc():
    disc = waves.medium(lambda x, y: 0.4 * (np.hypot(x, y) < 0.5))
    scan = waves.measured(disc, waves.set_up((2, 4, 6), 8))
    options = {"update": "paper", "noise": 0.01, "resolution": 40, "mesh": "coarse"}
    smooth, sharp = (invert(scan, prior=prior, **options).medium for prior in ("paper", "tv"))
    assert sharp.error(disc) < smooth.error(disc)
    assert np.abs(np.diff(sharp.q)).sum() < 0.8 * np.abs(np.diff(smooth.q)).sum()
