"""What release 1.2 promises of plans."""

import numpy as np

import hpcscatter as hs

COMMANDS = []
SQUARE = (-1, 1, -1, 1)
ANGLES = np.arange(8) * np.pi / 4
LIKE = hs.Acquisition([2, 3], ANGLES, ANGLES, SQUARE)
BUMP = hs.Medium.from_function(lambda x, y: 0.3 * np.exp(-6 * x**2 - 6 * y**2), SQUARE, 21)


class Flat:
    def propose(self, signal, plan, comm):
        assert signal.scattered.shape == plan.data.scattered.shape
        return hs.Medium.on_grid(plan.grid, np.full(plan.grid.shape, 0.01))


def planned(options):
    return hs.plan_inversion(data=hs.simulate(BUMP, LIKE, noise=0.01), **options)


def test_a_plan_is_changed_and_run():
    plan = planned(options={"resolution": 12})
    assert isinstance(plan, hs.inverse.Plan) and isinstance(Flat(), hs.inverse.Start)
    changed = plan.replace(
        engine=plan.engine,
        instruments=[*plan.instruments, hs.inverse.Gains(np.ones(2))],
        likelihood=plan.likelihood,
        prior=hs.inverse.TotalVariation(weight=None),
        starts=[Flat(), *plan.starts],
        schedule=hs.inverse.Schedule(stages=[[0, 1]], windowed=False),
    )
    assert isinstance(changed.prior, hs.inverse.AnalysisPrior) and "Flat" in str(changed)
    assert changed.check(comm=None, tolerance=1e-3)
    result = changed.run(checkpoint=None, resume=False, comm=None, ranks_per_solve=1)
    assert result.settings["plan"] == changed.summary() and len(result.history) == 1
    assert result.medium.error(BUMP) < 0.3 and hs.forecast("invert", changed).seconds > 0
