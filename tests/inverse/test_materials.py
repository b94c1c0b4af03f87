"""Inversions in a bath, and the choice of a law by the data."""

from functools import cache

import numpy as np
import pytest
from scipy.constants import c
from waves import SQUARE, angles, bump, measured, medium, relative, ring, set_up

import hpcscatter as hs
from hpcscatter._display import Display
from hpcscatter.problem import Conductivity, Constant, PowerLaw
from hpcscatter.problem._background import loss_per_conductivity

HERTZ = np.array([50e6, 60e6])
BATH = 10 + 0.005j * loss_per_conductivity(HERTZ)
SMALL = {"resolution": 21, "mesh": "spectral:6:4"}


def lossy(law):
    like = set_up((2, 3, 5), 6, 12)
    return medium(lambda x, y: (1 + 0.6j) * bump(x, y)).made_of(law, like.background()), like


@pytest.mark.parametrize("law", [Constant(), PowerLaw(0.4), PowerLaw(1.7, causal=False)], ids=str)
def test_the_data_choose_their_law(law):
    truth, like = lossy(law)
    result = hs.invert(measured(truth, like), absorbing=True, **SMALL)
    found = result.medium.material
    if law == Constant():
        assert found is None and result.q_by_wavenumber is None
    else:
        assert (found.causal, found.exponent) == (law.causal, pytest.approx(law.exponent, abs=0.05))
    assert result.medium.error(truth) < 0.08


@cache
def in_bath():
    """A hollow with less loss than the bath, down to nearly a vacuum."""
    wavenumbers = 2 * np.pi * HERTZ * np.sqrt(BATH) / c
    like = hs.Acquisition(wavenumbers, angles(8), ring(12, 1.5), SQUARE, permittivity=BATH)
    truth = medium(lambda x, y: (1 / BATH[1] - 1) * bump(x, y) / 0.4)
    truth = truth.made_of(Conductivity(), like.background())
    return truth, hs.invert(measured(truth, like), **SMALL)


def test_a_lossy_bath_needs_no_flag_and_keeps_the_image_physical():
    truth, result = in_bath()
    permittivity = BATH[:, None, None] * (1 + result.q_by_wavenumber)
    assert result.medium.error(truth) < 0.15
    assert 1 - 1e-9 <= permittivity.real.min() < 2.5 and permittivity.imag.min() >= -1e-9


def test_a_stored_result_predicts_its_data_at_every_frequency(tmp_path):
    hs.save(result := in_bath()[1], tmp_path / "result.h5")
    again = hs.load(tmp_path / "result.h5")
    assert again.q_by_wavenumber == pytest.approx(result.q_by_wavenumber)
    assert relative(hs.simulate(again.medium, again.data).scattered, result.data.scattered) < 0.02


def test_the_pictures_show_permittivity_and_conductivity():
    result = in_bath()[1]
    first, second = Display().as_fitted(result).parts(result.medium)
    assert (first.label, second.label) == (
        "relative permittivity at 0.06 GHz",
        "conductivity (S/m) at 0.06 GHz",
    )
    bath_and_vacuum = np.array([0, 1 / BATH[1] - 1])
    assert first.of(bath_and_vacuum) == pytest.approx([10, 1])
    assert second.of(bath_and_vacuum) == pytest.approx([0.005, 0])


def test_attenuation_is_shown_in_decibels_per_centimetre_and_megahertz():
    # 0.5 dB/cm at 1 MHz is 5.756 Np/m.
    q = (1 + 5.756j * 1500 / (2e6 * np.pi)) ** 2 - 1
    attenuation = Display("sound-speed", 1500).for_pictures().parts(lossy(Constant())[0])[1]
    assert attenuation.of(np.array(q)) == pytest.approx(0.5, rel=1e-3)


def test_a_known_body_follows_the_law():
    body, like = lossy(Conductivity())
    whole = medium(lambda x, y: (1 + 0.6j) * bump(x, y) + 0.3 * bump(-x, -y))
    whole = whole.made_of(Conductivity(), like.background())
    change = measured(whole, like, noise=0.002).scattered - measured(body, like, noise=0).scattered
    known = body.at(like.background())
    result = hs.invert(hs.Measurements(like, change), known=known, conductivity=True, **SMALL)
    assert result.medium.error(whole) < 0.05


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"material": "debye"}, "give `bath`"),
        ({"material": "power", "metal": True}, "a material of its own"),
        ({"material": "power", "conductivity": True}, "a material of its own"),
    ],
)
def test_what_cannot_be_is_refused_by_the_plan(options, cause):
    like = set_up()
    with pytest.raises(hs.InputError, match=cause):
        hs.plan_inversion(hs.Measurements(like, np.ones(like.shape)), **options)


@pytest.mark.parametrize("material", ["constant", "conductivity", "debye:3e-9"])
def test_the_least_image_is_a_medium_whatever_the_bounds(material):
    data = in_bath()[1].data
    space = hs.plan_inversion(data, material=material, bounds=(-9 - 9j, 1 + 1j))._space
    least = space.medium(np.full(space.shape, -np.inf))
    assert (BATH[1] * (1 + least.q)).real == pytest.approx(
        1, abs=0.8 * ("debye" in material) + 1e-9
    )
