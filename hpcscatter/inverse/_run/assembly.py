"""Building the working parts of a run from its plan."""

from hpcscatter._parallel.team import Team
from hpcscatter.inverse._calibration.gains import SelfCalibration
from hpcscatter.inverse._calibration.readings import Readings
from hpcscatter.inverse._calibration.review import Review
from hpcscatter.inverse._compile.instruments import effects_of, is_screened
from hpcscatter.inverse._compile.request import LEAST_NOISE
from hpcscatter.inverse._model.estimate import Estimate
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._model.objective import Objective
from hpcscatter.inverse._optimisers.gauss_newton import GaussNewton
from hpcscatter.inverse._optimisers.sequential import Sequential
from hpcscatter.inverse._plan import Plan, Recipe, Workspace
from hpcscatter.inverse._priors.choice import PriorChoice
from hpcscatter.inverse._priors.matern import EXPECTED, Matern
from hpcscatter.problem._arrays import Array


def make_review(plan: Plan, team: Team) -> Review:
    """The objective, inside the review of its residuals. The operators close with the team."""
    request, readings = plan._request, _readings(plan, team)
    work = Workspace(plan, readings, team)
    instruments = [
        each.build(work) if isinstance(each, Recipe) else each for each in plan.instruments
    ]
    with team.clock.phase("dense"):
        likelihoods = plan.likelihood.build(work)
    operator = request.operator(readings.acquisition, team)
    misfit = Misfit(operator, plan._space, instruments, likelihoods, readings.signal, team)
    objective = make_objective(plan, misfit)
    calibration = next((each for each in instruments if isinstance(each, SelfCalibration)), None)
    return Review(
        objective,
        readings,
        calibration or SelfCalibration(readings.acquisition),
        effects_of(request) if calibration else [],
        (Sequential if plan.schedule.windowed else GaussNewton)(objective),
        screens=is_screened(request),
        least_noise=LEAST_NOISE if request.noise is None else None,
    )


def make_objective(plan: Plan, misfit: Misfit) -> Objective:
    mean = plan._space.image_of(plan._request.prior_mean)
    prior = PriorChoice(plan._smooth_prior, plan._rough_prior, plan.grid, mean)
    return Objective(misfit, prior, int(plan._request.seed))


def first_estimate(plan: Plan, image: Array) -> Estimate:
    prior = plan._smooth_prior
    return Estimate(plan._space.clip(image), prior if isinstance(prior, Matern) else EXPECTED)


def _readings(plan: Plan, team: Team) -> Readings:
    request = plan._request
    readings = Readings(plan.data, as_given=request.instrument is not None)
    if request.known is not None and plan.data.incident is not None:
        operator = request.truest_operator(plan.data.acquisition, team)
        readings.body = operator.evaluate(request.with_law(request.known))
        operator.close()
    if request.errors is None:
        readings.find_speed()
    readings.update()
    return readings
