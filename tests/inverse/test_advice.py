"""What a user is told when something is amiss."""

import numpy as np
import pytest
import waves
from waves import SQUARE, angles, measured, medium, ring

import hpcscatter
from hpcscatter import Acquisition, Equipment, InputError, Measurements, Medium


def disc(x, y):
    return 1.0 * (np.hypot(x - 0.33, y + 0.17) < 0.3)


@pytest.fixture(scope="module")
def data():
    like = Acquisition([2.5, 3.8, 5, 6.3], ring(12, 2.5), ring(24), SQUARE)
    return measured(medium(disc, 301), like, noise=0.02)


def test_a_disc_whose_spectrum_vanishes_at_twice_the_wavenumber_is_not_taken_for_smooth(data):
    result = hpcscatter.invert(data, resolution=48)
    assert result.settings["matern"]["smoothness"] < 5 and result.misfit.max() < 0.025
    assert not result.warnings


def test_a_domain_that_cuts_the_object_is_pointed_out(data):
    like = Acquisition(**vars(data.acquisition) | {"domain": (-0.5, 0.5, -0.5, 0.5)})
    result = hpcscatter.invert(Measurements(like, data.scattered), resolution=24)
    assert any("larger `domain`" in warning for warning in result.warnings)


@pytest.mark.parametrize("name", ["sources", "receivers"])
def test_angles_in_degrees_are_pointed_out(name):
    like = Acquisition([2.5], angles(6), angles(12), SQUARE)
    sound = measured(medium(), like, noise=0.02)
    slipped = Acquisition(**vars(like) | {name: np.degrees(getattr(like, name))})
    result = hpcscatter.invert(Measurements(slipped, sound.scattered), resolution=12)
    assert f"angles of the {name}" in result.warnings[0]
    assert sum("degrees" in warning for warning in result.warnings) == 1
    assert not hpcscatter.invert(sound, resolution=12).warnings


@pytest.mark.parametrize(("mesh", "warned"), [("triangles:800:paper", 1), ("triangles:800", 0)])
def test_adapting_with_the_papers_layer_is_advised_against(mesh, warned):
    result = hpcscatter.invert(waves.data(), mesh=mesh, adapt=True, resolution=12)
    assert sum("Use the mesh triangles:800." in warning for warning in result.warnings) == warned


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hpcscatter.simulate(medium().q, waves.set_up()), "hpcscatter.Medium"),
        (lambda: hpcscatter.simulate(medium(), angles(3)), "Acquisition or"),
        (lambda: hpcscatter.jacobian(medium().q, waves.set_up()).__enter__(), "hpcscatter.Medium"),
        (lambda: hpcscatter.learn(waves.set_up(), "bumps", equipment={"gain": 0.1}), "Equipment"),
        (lambda: Measurements([1, 2], np.ones((2, 1, 1))), "hpcscatter.Acquisition"),
        (lambda: Medium.from_function(medium().q, SQUARE), "no function"),
        (lambda: medium().error(medium().q), "no function"),
        (lambda: Equipment(phase=5), "radians"),
        (
            lambda: hpcscatter.save_figure(
                None, "a.png", quantity="permittivity", background=9 - 4j
            ),
            "write a lossy background as 9.4j",
        ),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
