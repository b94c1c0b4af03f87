"""The terms of the objective, against dense calculations and Taylor tests."""

from contextlib import contextmanager

import numpy as np
import pytest
import waves
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special
from waves import CHEAP, SQUARE, relative

from hpcscatter import Matern, Measurements
from hpcscatter._parallel.team import open_team
from hpcscatter.inverse import Gains, check_derivatives
from hpcscatter.inverse._compile.compiler import plan_inversion
from hpcscatter.inverse._compile.schedule import group_stages
from hpcscatter.inverse._likelihoods.mixture import MixtureLikelihood
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.inverse._model.modes import from_modes, to_modes
from hpcscatter.inverse._optimisers import proximal
from hpcscatter.inverse._optimisers.conjugate_gradients import conjugate_gradients
from hpcscatter.inverse._priors import total_variation as tv
from hpcscatter.inverse._priors.choice import Penalty
from hpcscatter.inverse._priors.gaussian import GaussianPrior, PaperPrior
from hpcscatter.inverse._priors.matern import most_likely_matern
from hpcscatter.inverse._priors.splitting import Splitting
from hpcscatter.inverse._run.assembly import make_review
from hpcscatter.mixture._density import BlockMixture, complex_normal
from hpcscatter.problem import Grid
from hpcscatter.problem._geometry import Domain

GRID = Grid.over(Domain(*SQUARE), 10)


def random_mixture(rng, components=3, sources=2, receivers=7, rank=3):
    return BlockMixture(
        weights=rng.dirichlet(np.ones(components)),
        means=0.3 * complex_normal(rng, (components, sources, receivers)),
        basis=np.linalg.qr(complex_normal(rng, (sources, receivers, rank)))[0],
        factors=np.linalg.qr(complex_normal(rng, (components, sources, rank, rank)))[0]
        * rng.uniform(0.5, 2, rank),
        floors=rng.uniform(0.1, 0.3, (components, sources)),
    )


def dense_value(mixture, residual, shape, variance, scale):
    logs = np.log(mixture.weights)
    for k, source in np.ndindex(mixture.floors.shape):
        kept = ~np.isnan(residual[source])
        factor = (mixture.basis[source] @ mixture.factors[k, source])[kept]
        diagonal = (variance + scale * mixture.floors[k, source]) * shape[source, kept]
        covariance = scale * factor @ factor.conj().T + np.diag(diagonal)
        error = (residual[source] - mixture.means[k, source])[kept]
        logs[k] -= np.vdot(error, np.linalg.solve(covariance, error)).real
        logs[k] -= np.linalg.slogdet(covariance)[1]
    return -special.logsumexp(logs)


@given(st.integers(0, 10**6), st.floats(0.01, 3), st.floats(0.1, 10))
def test_the_likelihood_matches_a_dense_calculation(seed, variance, scale):
    rng = np.random.default_rng(seed)
    mixture, data, predicted = random_mixture(rng), *complex_normal(rng, (2, 2, 7))
    data[0, rng.integers(7, size=3)] = np.nan
    noise = rng.uniform(0.5, 2, data.shape)
    shape = noise**2 / np.mean(noise[~np.isnan(data)] ** 2)
    likelihood = MixtureLikelihood(mixture, data, noise)
    likelihood.variance, likelihood.scale = variance, scale
    expected = dense_value(mixture, data - predicted, shape, variance, scale)
    residual = np.nan_to_num(data - predicted)
    assert likelihood.value(residual) == pytest.approx(expected)

    change = complex_normal(rng, data.shape)
    ahead, behind = (
        dense_value(mixture, data - predicted - step * change, shape, variance, scale)
        for step in (1e-6, -1e-6)
    )
    slope = -np.vdot(change, likelihood.gradient(residual)).real
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-6)


def test_the_noise_and_the_scale_are_recovered():
    rng = np.random.default_rng(0)
    mixture = random_mixture(rng, 1, 200, 12, 4)
    mixture.floors[:] = 0
    errors = (mixture.basis @ mixture.factors[0] @ complex_normal(rng, (200, 4, 1)))[..., 0]
    data = mixture.means[0] + 3 * errors + 0.1 * complex_normal(rng, errors.shape)
    likelihood = MixtureLikelihood(mixture, data)
    likelihood.scales = 1, 100
    likelihood.fit(data, 0 * data, 1)
    assert (likelihood.variance, likelihood.scale) == pytest.approx((0.01, 9), rel=0.1)


def test_the_built_in_likelihoods_pass_the_public_check():
    rng = np.random.default_rng(0)
    residual, noise = complex_normal(rng, (2, 7)), rng.uniform(1, 2, (2, 7))
    for likelihood in (
        WhiteNoise(residual, noise),
        MixtureLikelihood(random_mixture(rng), residual),
    ):
        assert max(check_derivatives(likelihood, residual).values()) < 1e-6


@contextmanager
def misfit_for(**options):
    gains = Gains(np.tile(1 + 0.1j * np.arange(24), (3, 1, 1)))
    plan = plan_inversion(
        **{"data": waves.data(), "resolution": 10, "instrument": gains, **options}
    )
    with open_team(None) as team:
        misfit = make_review(plan.replace(solver="superlu"), team).misfit
        misfit.active = [0, 1]
        image, *changes = 0.1 * np.random.default_rng(0).normal(size=(3, *misfit.space.shape))
        image[1:] = 0.01 + np.abs(image[1:])
        yield misfit, (image, *changes)


def with_gaps():
    data = waves.data()
    gaps = np.random.default_rng(0).random(data.scattered.shape)
    return Measurements(data.acquisition, np.where(gaps < 0.3, np.nan, data.scattered), 1 + gaps)


LIKELIHOODS = {
    "white": lambda: {"mesh": CHEAP},
    "gaps": lambda: {"mesh": "coarse", "data": with_gaps(), "absorbing": True},
    "mixture": lambda: {"errors": waves.model(), "data": with_gaps()},
    "masked": lambda: {
        "errors": waves.model(),
        "conductivity": True,
        "support": waves.medium(lambda x, y: 1.0 * (x > 0)),
    },
}


def assert_second_order(value, at, change, slope):
    coarse, fine = (abs(value(at + h * change) - value(at) - h * slope) for h in (1e-3, 1e-4))
    assert coarse / fine == pytest.approx(100, rel=0.1)


@pytest.mark.parametrize("kind", LIKELIHOODS)
def test_the_misfit_passes_the_taylor_and_adjoint_tests(kind):
    with misfit_for(**LIKELIHOODS[kind]()) as (misfit, (image, change, other)):

        def value(at):
            misfit.move_to(at)
            return misfit.value()

        misfit.move_to(image)
        slope = np.vdot(misfit.gradient(), change)
        product = misfit.hessian(change)
        assert np.vdot(other, product) == pytest.approx(np.vdot(misfit.hessian(other), change))
        assert np.vdot(change, product) > 0
        assert_second_order(value, image, change, slope)


def test_the_probe_estimates_the_hessians_diagonal():
    with misfit_for(mesh=CHEAP) as (misfit, (image, *_)):
        misfit.move_to(image)
        units = from_modes(np.eye(100).reshape(100, 1, 10, 10))
        trace = sum(np.vdot(unit, misfit.hessian(unit)) for unit in units)
        estimate = np.mean([misfit.curvature([seed]).whole.sum() for seed in range(20)])
    assert estimate == pytest.approx(trace, rel=0.15)


@pytest.mark.parametrize("grid", [GRID, Grid.over((0, 1, 0, 2, 0, 1), 7)], ids=["2D", "3D"])
def test_the_priors_pass_the_taylor_test(grid):
    mean, image, change = np.random.default_rng(0).normal(size=(3, 2, *grid.shape))
    for variances in (PaperPrior().variances(grid), Matern(1, 0.2, 2).variances(grid)):
        check_derivatives(GaussianPrior(variances, mean), image, tolerance=1e-7)
    steps = tv.differences(image)
    gradient = 30 * tv.differences_transposed(steps / np.maximum(tv.lengths(steps), 1e-99))
    assert_second_order(tv.TotalVariation(30).value, image, change, np.vdot(gradient, change))


@pytest.mark.parametrize(
    ("grid", "length"),
    [(Grid.over((0, 3, 0, 2), 128), 0.03), (Grid.over((0, 3, 0, 3, 0, 3), 48), 0.05)],
    ids=["2D", "3D"],
)
def test_draws_from_a_matern_prior_have_its_deviation_and_give_it_back(grid, length):
    prior, rng = Matern(0.2, length, 2), np.random.default_rng(0)
    modes = np.sqrt(prior.variances(grid)) * rng.normal(size=grid.shape)
    inner = from_modes(modes[None])[(0, *[slice(4, -4)] * grid.dimension)]
    assert inner.std() == pytest.approx(0.2, rel=0.1)
    seen = np.ones(grid.shape, bool)
    noisy = modes.ravel() + 1e-3 * rng.normal(size=modes.size)
    found = most_likely_matern(grid, seen, np.full(modes.size, 1e6), noisy)
    assert (found.deviation, found.length, found.smoothness) == pytest.approx(
        (0.2, length, 2), rel=0.15
    )


@given(st.integers(0, 10**6))
def test_conjugate_gradients_solve_a_system(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(20, 20)) * np.geomspace(1, 100, 20)
    matrix, target = root @ root.T + np.eye(20), rng.normal(size=20)
    found = conjugate_gradients(matrix.__matmul__, target, np.diag(matrix), enough=1e-24, most=20)
    assert relative(found, np.linalg.solve(matrix, target)) < 1e-7


def test_the_proximal_step_finds_the_minimum_with_tv_and_bounds():
    rng, shape = np.random.default_rng(0), (1, 6, 6)
    root, start = rng.normal(size=(36, 50)), rng.uniform(0, 1, shape)
    matrix, slope = root @ root.T, 30 * rng.normal(size=36)
    penalty = Penalty(
        GaussianPrior(np.ones(shape[1:]), np.zeros(shape)), rough=tv.TotalVariation(4.0)
    )

    def objective(flat):
        step = to_modes(flat.reshape(shape) - start).ravel()
        return slope @ step + step @ matrix @ step / 2 + penalty.value(flat.reshape(shape))

    diagonal = np.diag(matrix).reshape(shape)
    step = proximal.proximal_step(
        lambda modes: (matrix @ modes.ravel()).reshape(shape),
        slope.reshape(shape),
        proximal.Diagonal(diagonal),
        penalty.gaussian,
        Splitting(penalty.rough, lambda image: image.clip(0, 1), start, diagonal + 1, 8),
        start,
        enough=0,
        most=300,
    )
    found = (start + from_modes(step)).ravel()
    best = optimize.minimize(objective, start.ravel(), method="SLSQP", bounds=[(0, 1)] * 36)
    assert found.min() > -1e-4 and found.max() < 1 + 1e-4
    assert objective(found) <= best.fun + 1e-3
    assert relative(found, best.x) < 0.02


@given(st.lists(st.floats(0.1, 100), min_size=1, max_size=30))
def test_stages_hold_every_wavenumber_once_and_in_order(values):
    wavenumbers = np.array(values)
    order = np.argsort(wavenumbers).tolist()
    stages = group_stages(wavenumbers, order)
    assert [which for stage in stages for which in stage] == order
    assert all(wavenumbers[stage[-1]] <= 1.25 * wavenumbers[stage[0]] for stage in stages)
