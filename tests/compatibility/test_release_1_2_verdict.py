"""What release 1.2 promises of the verdict, and of learning from measurements."""

import shlex

import numpy as np
import pytest

import hpcscatter as hs
from hpcscatter._cli.main import main
from hpcscatter.inverse import Check, Finding, Fit, plan_difference
from hpcscatter.problem import Resolution

COMMANDS = [
    "invert scan.h5 --before half.h5 --resolution 8 --no-figure -o out.h5",
    "learn --scan scan.h5 rod.h5 -o out.h5",
    "learn --scan scan.h5 rod.h5 --scan scan.h5 rod.h5 --position-spread 0.01 --count 3 -o out.h5",
]
LIKE = hs.Acquisition([2], np.arange(6.0), [[2, 0], [0, 2], [-2, 0], [0, -2]], (-1, 1, -1, 1))
ROD = hs.Medium.from_function(lambda x, y: 0.3 * (x**2 + y**2 < 0.2), LIKE.domain, 21)


@pytest.fixture(scope="module")
def scan():
    return hs.simulate(ROD, LIKE, noise=0.01)


@pytest.mark.parametrize("command", COMMANDS, ids=range(len(COMMANDS)))
def test_a_command_runs(command, scan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hs.save(scan, "scan.h5")
    hs.save(hs.Measurements(LIKE, scan.values / 2), "half.h5")
    hs.save(ROD, "rod.h5")
    assert main(shlex.split(command)) == 0 and hs.load("out.h5")


def test_a_difference_is_planned(scan):
    plan = plan_difference(data=scan, before=hs.Measurements(LIKE, scan.values / 2), resolution=8)
    np.testing.assert_allclose(plan.data.values, scan.values / 2)


def test_a_model_is_learned_from_scans(scan):
    options = {"equipment": None, "media": None, "count": None, "comm": None, "solver": "auto"}
    model = hs.learn_from_scans(scans=[(scan, ROD)], seed=0, **options)
    assert model.truer == "scans" and model.unexplained[0] < 0.05


def test_a_check_of_ones_own_sees_the_fit_and_a_result_keeps_its_evidence(scan, tmp_path):
    def check(fit):
        assert isinstance(fit, Fit) and fit.plan.data is scan and fit.used == [0]
        assert fit.medium.q.shape == (8, 8) and fit.residuals[0].shape == (6, 4)
        assert fit.residual <= fit.held_out and fit.excess <= fit.held_out and fit.noise >= 0
        assert not fit.exceeds(1.0) and not fit.findings
        yield Finding(text="Look again.", verdict="doubtful", cause=True)

    assert isinstance(check, Check)
    hs.save(hs.plan_inversion(scan, resolution=8).replace(checks=[check]).run(), tmp_path / "a.h5")
    result = hs.load(tmp_path / "a.h5")
    assert (result.verdict, result.warnings) == ("doubtful", ("Look again.",))
    assert isinstance(found := result.resolution, Resolution) and result.held_out.shape == (1,)
    assert found.correlations.shape == (len(found.lengths), len(found.frequencies))
    assert found.describe(unit="mm").endswith(" mm")
