"""The verdict: held-out readings, the agreement of halves, notes and advice."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from waves import SQUARE, angles, bump, measured, medium, ring

import hpcscatter as hs
from hpcscatter.inverse._verdict.halves import _resolution
from hpcscatter.problem import Grid
from hpcscatter.problem._measurements import rms_field

LIKE = hs.Acquisition([2.5, 5], angles(8), ring(20), SQUARE)
TURN = angles(8)[:, None] - angles(20)


@cache
def clean():
    return measured(like=LIKE).values


def invert(values, like=LIKE, **options):
    return hs.invert(hs.Measurements(like, values), resolution=16, **options)


def test_the_held_out_level_is_that_of_fresh_readings():
    like = hs.Acquisition([5], angles(8), ring(10), SQUARE)
    rod = medium(lambda x, y: 0.3 * (np.hypot(x - 0.1, y) < 0.5))
    data, fresh = (measured(rod, like, noise=0.05, seed=seed).values for seed in (0, 1))
    result = invert(data, like)
    missed = rms_field(fresh - result.predicted) / rms_field(fresh)
    assert abs(result.held_out - missed) < min(0.25 * missed, missed - result.misfit)


@pytest.mark.parametrize("limits", [(20,), (24, 8)], ids=["2D", "3D"])
def test_the_resolution_is_where_the_common_signal_ends(limits):
    grid = Grid(*[np.linspace(-1, 1, 40)] * (1 + len(limits)))
    along = np.ix_(*[np.arange(40) * np.pi / (40 * grid.spacing[0])] * grid.dimension)
    scales = [limits[-1], *limits[:1] * len(limits)]
    band = sum((each / scale) ** 2 for each, scale in zip(along, scales, strict=True)) < 1
    signal, first, second = np.random.default_rng(0).normal(size=(3, 1, *grid.shape))
    found = _resolution(3 * band * signal + first, 3 * band * signal + second, grid, 50.0)
    assert found.lengths == pytest.approx([np.pi / limit for limit in limits], rel=0.2)


def test_noise_coarsens_the_resolution():
    quiet, loud = (invert(measured(like=LIKE, noise=each).values) for each in (0.003, 0.5))
    assert np.pi / (2 * 5 * 1.25) < quiet.resolution.lengths[0] < loud.resolution.lengths[0]
    assert quiet.verdict == loud.verdict == "fits"


def test_the_discrepancy_of_real_antennas_is_no_reason_for_doubt():
    result = invert(clean() * (1 + 0.18j * np.sin(3 * TURN)))
    assert result.misfit.min() > 0.05 and result.medium.error(bump) < 0.15
    assert result.verdict == "fits"


def test_the_one_cause_is_named():
    turning = hs.simulate(medium(nodes=41), replace(LIKE, physics="te"), noise=0.01).values
    lossy = measured(medium(lambda x, y: (0.5 + 1j) * bump(x, y)), LIKE).values
    for values, advice in ((turning, "`physics='te'`"), (lossy, "`absorbing=True`")):
        result = invert(values)
        assert result.verdict != "fits" and advice in result.warnings[0]
        assert sum("far better" in warning for warning in result.warnings) == 1


def test_a_line_of_antennas_fits_and_says_what_it_cannot_see():
    line = np.column_stack([np.full(8, 2.0), np.linspace(-1.2, 1.2, 8)])
    like = hs.Acquisition([2, 3, 4], line, line, SQUARE)
    result = invert(measured(like=like).values, like)
    assert result.verdict == "fits"
    assert "passes through" in result.warnings[-2] and "orientations" in result.warnings[-1]


def test_the_report_draws_the_resolution(tmp_path):
    hs.write_report(invert(clean()), tmp_path / "page.html", unit="mm")
    text = (tmp_path / "page.html").read_text()
    assert "Agreement of the halves" in text and "The resolution is 0." in text


def test_a_check_must_give_findings():
    plan = hs.plan_inversion(hs.Measurements(LIKE, clean()), resolution=8)
    with pytest.raises(hs.InputError, match="must give Findings"):
        plan.replace(checks=[lambda fit: ["fine"]]).run()


@pytest.mark.mpi
def test_the_evidence_does_not_depend_on_the_ranks(comm):
    values = clean() * (1 + 0.3j * np.sin(3 * TURN))
    alone, together = (invert(values, comm=each) for each in (None, comm))
    assert together.warnings == alone.warnings
    np.testing.assert_allclose(together.held_out, alone.held_out, rtol=1e-4)
    np.testing.assert_allclose(
        together.resolution.correlations, alone.resolution.correlations, atol=1e-4
    )
