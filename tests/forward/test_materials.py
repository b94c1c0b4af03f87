"""Lossy and dispersive media against the series for a disc, and operators that change set-up."""

from dataclasses import replace

import numpy as np
import pytest
from problems import exact
from scipy.constants import c, epsilon_0
from waves import SQUARE, angles, bump, medium, relative, ring, set_up

import hpcscatter as hs
from hpcscatter.forward import ForwardOperator
from hpcscatter.problem import Debye, PowerLaw
from hpcscatter.problem._medium import VariableMedium

HERTZ = np.array([30e6, 70e6])
RADIUS = 0.6


def debye(fast, slow, conductivity):
    angular = 2 * np.pi * HERTZ
    return fast + slow / (1 - 1e-9j * angular) + 1j * conductivity / (angular * epsilon_0)


def scene(name):
    """A set-up, a law, and the contrast at each wavenumber, from the textbook's formula."""
    if name == "power":
        growth = np.array([0.5, 1]) ** 0.5
        contrast = 0.3 + 0.2j * growth + 0.2 * np.tan(0.75 * np.pi) * (growth - 1)
        return set_up((3, 6), 2, 12), PowerLaw(1.5), contrast
    bath, tissue = debye(4, 7, 0.005), debye(7, 14, 0.03)
    if name == "conductivity":
        bath, tissue = debye(11, 0, 0.005), debye(20, 0, 0.03)
    wavenumbers = 2 * np.pi * HERTZ * np.sqrt(bath) / c
    like = hs.Acquisition(wavenumbers, angles(2), ring(12), SQUARE, permittivity=bath)
    return like, Debye(1e-9, 0.7) if name == "debye" else name, tissue / bath - 1


def smooth(r):
    return np.cos(np.pi / 2 * np.minimum(r / RADIUS, 1)) ** 4


def sharp(r):
    return np.clip((RADIUS - r) / 0.005 + 0.5, 0, 1)


@pytest.mark.parametrize("name", ["conductivity", "debye", "power"])
@pytest.mark.parametrize(("profile", "allowed"), [(smooth, 1e-3), (sharp, 1e-2)])
def test_a_disc_matches_its_series_at_every_frequency(name, profile, allowed):
    like, law, contrast = scene(name)
    disc = medium(lambda x, y: contrast[-1] * profile(np.hypot(x, y)), nodes=401)
    fields = hs.simulate(disc, like, material=law).scattered
    antennas = RADIUS, like.sources, like.receivers
    for field, wavenumber, q in zip(fields, like.wavenumbers, contrast, strict=True):
        if profile is sharp:
            series = exact.disc(wavenumber, q, *antennas)
        else:
            series = exact.radial(wavenumber, lambda r, q=q: q * smooth(r), *antennas)
        assert relative(field, series) < allowed


@pytest.mark.parametrize("physics", ["scalar", "acoustic"])
def test_the_derivative_by_the_maps_passes_the_taylor_and_the_adjoint_test(physics):
    like, rng = replace(set_up((2, 3), 2, 5), physics=physics), np.random.default_rng(0)
    plain = medium(lambda x, y: (1 + 0.5j) * bump(x, y), nodes=15)
    plain = replace(plain, density=1 + plain.q.real) if physics == "acoustic" else plain
    at = plain.made_of(PowerLaw(0.5), like.background())
    change, weights = rng.normal(size=at.maps.shape), rng.normal(size=(*like.shape, 2)) @ [1, 1j]
    with ForwardOperator(like, engine="spectral:4:4") as operator:
        ahead, behind, _ = (
            operator.evaluate(
                VariableMedium.from_maps(
                    at.grid, at.material, at.maps + step * change, at.reference
                )
            )
            for step in (1e-4, -1e-4, 0)
        )
        slope = operator.jvp(change)
        assert relative(slope, (ahead - behind) / 2e-4) < 1e-6
        assert np.vdot(operator.vjp(weights), change) == pytest.approx(np.vdot(weights, slope))


@pytest.mark.parametrize("engine", ["spectral:4:5", "volume:24"])
@pytest.mark.parametrize(
    "change",
    [
        {"domain": (-0.8, 1.2, -1.1, 0.9)},
        {"physics": "te"},
        {"sources": ring(2, 3.0)},
        {"receivers": angles(5)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_an_operator_forgets_a_set_up_that_is_replaced(engine, change):
    like, body = set_up((3,), 2, 5), medium(lambda x, y: bump(2 * x, 2 * y), nodes=31)
    other = replace(like, **change)
    with ForwardOperator(like, engine=engine) as used, ForwardOperator(other, engine=engine) as new:
        fields = used.evaluate(body)
        used.acquisition = other
        with pytest.raises(hs.InputError, match="evaluate first"):
            used.vjp(fields)
        assert relative(used.evaluate(body), new.evaluate(body)) < 1e-5
        assert relative(used.vjp(fields), new.vjp(fields)) < 1e-5
        with pytest.raises(hs.InputError, match="make a new operator"):
            used.acquisition = set_up((3, 4), 2, 5)
