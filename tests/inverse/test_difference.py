"""The linear image of the change between two scans."""

from dataclasses import replace

import numpy as np
import pytest
from waves import SQUARE, measured, medium, relative, ring

import hpcscatter as hs
from hpcscatter.forward import ForwardOperator
from hpcscatter.forward._born import Born
from hpcscatter.forward._volume.engine import VolumeIntegral
from hpcscatter.inverse import plan_difference
from hpcscatter.problem._antennas import direct_field

LIKE = hs.Acquisition([4, 7], ring(10, 2.5), ring(12), SQUARE)


def body(x, y):
    return 0.2 / (1 + np.exp(20 * (np.hypot(x, y) - 0.7)))


def spot(x, y):
    return 0.1 * np.exp(-40 * ((x - 0.3) ** 2 + (y + 0.2) ** 2))


def test_born_is_the_limit_of_a_faint_object():
    faint = medium(lambda x, y: 0.01 * spot(x, y), 61)
    with ForwardOperator(LIKE, engine=Born(VolumeIntegral())) as operator:
        linear = operator.evaluate(replace(faint, q=1000 * faint.q)) / 1000
    assert relative(linear, measured(faint, LIKE, noise=0).values) < 0.02


def test_a_change_inside_an_unknown_body_is_found_in_its_place():
    strengths = np.exp(np.random.default_rng(0).normal(size=(2, 10, 1, 2)) @ [1, 1j])
    direct = [direct_field(k, LIKE.illumination, LIKE.detection) for k in LIKE.wavenumbers]
    before, after = (
        hs.Measurements(
            LIKE, total=strengths * (measured(medium(q), LIKE, 1e-3, seed).values + direct)
        )
        for seed, q in enumerate([body, lambda x, y: body(x, y) + spot(x, y)])
    )
    result = plan_difference(after, before, resolution=21).run()
    image = result.medium
    peak = image.grid.points()[np.abs(image.q).argmax()]
    assert np.linalg.norm(peak - [0.3, -0.2]) < 0.11 and 0.03 < np.abs(image.q).max() < 0.15
    assert any("qualitative" in warning for warning in result.warnings)


def test_scans_that_do_not_match_are_refused():
    scan = hs.Measurements(LIKE, np.ones(LIKE.shape))
    for before, options, message in [
        (scan, {}, "nothing changed"),
        (scan, {"metal": True}, "`metal` does not apply"),
        (hs.Measurements(LIKE, total=scan.values), {}, "same quantity"),
        (replace(scan, acquisition=replace(LIKE, sources=ring(10))), {}, "other sources"),
    ]:
        with pytest.raises(hs.InputError, match=message):
            plan_difference(scan, before, **options)


def test_what_was_taken_out_of_a_bath_is_negative():
    in_air = replace(LIKE, frequencies=LIKE.wavenumbers * 299792458 / (2 * np.pi), permittivity=1)
    before = replace(measured(medium(spot), LIKE, 1e-3), acquisition=in_air)
    result = plan_difference(replace(before, scattered=0 * before.scattered), before, resolution=21)
    assert result.run().medium.q.real.min() < -0.05
