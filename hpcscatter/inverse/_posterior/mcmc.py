"""A reference sampler: preconditioned Crank–Nicolson on the full posterior, mixture and all.

With q = image + L z, the Laplace approximation makes z standard normal. The proposal
z' = √(1 − β²) z + β ξ keeps that law, so it is taken with the probability

    min(1, exp(Ψ(z) − Ψ(z'))),   Ψ = Φ(q) + R(q) − ½‖z‖²
"""

from collections.abc import Iterator

import numpy as np

from hpcscatter._parallel.team import Ranks, Team
from hpcscatter._progress import Progress
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._model.misfit import Misfit
from hpcscatter.inverse._model.modes import cell_variance
from hpcscatter.inverse._posterior.laplace import Laplace
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._result import Chains

# A chain keeps only sums over this many batches, so its memory does not grow with its length.
_BATCHES = 20
# β is tuned towards this acceptance, in steps before the chain that are this part of its length.
_ACCEPTANCE, _WARM_UP = 0.3, 0.25
_STEPS_BETWEEN_CHECKS = 10


def run_chains(laplace: Laplace, steps: int, seed: int) -> Chains:
    """Run one chain on each rank, each with solves of its own. Collective."""
    shared, space = laplace.objective.misfit, laplace.objective.space
    world, length, warm_up = shared.team.world, steps // _BATCHES, round(_WARM_UP * steps)
    centre, cheap = space.masked(shared.image), shared.operator
    moments, accepted = np.zeros((2, _BATCHES, *space.shape)), 0
    progress, alone = Progress("sampling the posterior", warm_up + _BATCHES * length), Team()
    with ForwardOperator(cheap.acquisition, engine=cheap.engine, comm=alone) as operator:
        operator.index = cheap.index
        misfit = Misfit(operator, space, shared.instruments, shared.likelihoods, shared.data, alone)
        misfit.active = shared.active
        chain = _chain(laplace, misfit, warm_up, np.random.default_rng([seed, 1, world.rank]))
        for step, (image, moved) in zip(range(-warm_up, _BATCHES * length), chain, strict=False):
            if step >= 0:
                change = image - centre
                moments[:, step // length] += change / length, change**2 / length
                accepted += moved
            if step % _STEPS_BETWEEN_CHECKS == 0:
                world.synchronise()
            progress.update(warm_up + step + 1, f"step {warm_up + step + 1}")
    mean, variance, r_hat, effective = chain_statistics(moments, length, world)
    cells = space.masked(cell_variance(shared.image))
    return Chains(
        mean=shared.medium.q + space.contrast(mean),
        q_std=space.deviation(np.sqrt(variance + cells)),
        r_hat=space.packed(r_hat),
        effective_samples=space.packed(effective),
        acceptance=float(world.sum(accepted)) / (world.size * _BATCHES * length),
        count=world.size,
        steps=_BATCHES * length,
    )


def _chain(
    laplace: Laplace, misfit: Misfit, warm_up: int, rng: np.random.Generator
) -> Iterator[tuple[Array, bool]]:
    """Yield the image after each step, and whether it moved."""
    estimate, prior = laplace.estimate, laplace.prior

    def potential(white: Array) -> tuple[float, Array]:
        image = estimate.image + laplace.shift + laplace.offset(white)
        misfit.move_to(image)
        excess = misfit.value() + prior.value(image) - np.vdot(white, white) / 2
        return float(excess), misfit.space.masked(misfit.image)

    white, stride = rng.normal(size=estimate.image.shape), 1.0
    level, q = potential(white)
    while True:
        proposal = np.sqrt(1 - stride**2) * white + stride * rng.normal(size=white.shape)
        new_level, new_q = potential(proposal)
        chance = np.exp(min(0.0, level - new_level))
        if moved := bool(rng.random() < chance):
            white, level, q = proposal, new_level, new_q
        if (warm_up := warm_up - 1) >= 0:
            stride = min(1.0, stride * np.exp((chance - _ACCEPTANCE) / 4))
        yield q, moved


def chain_statistics(moments: Array, length: int, ranks: Ranks) -> tuple[Array, ...]:
    """The mean, variance, split R-hat and effective sample size of all ranks' chains.

    `moments` holds the mean and the mean square of each batch of `length` steps, (2, batches,
    ...). The effective size compares the scatter of the batches' means with that of independent
    draws.
    """
    mean, square = ranks.sum(moments.mean(axis=1)) / ranks.size
    variance = np.maximum(square - mean**2, 0)

    def scatter(means: Array) -> Array:
        return ranks.sum(np.sum((means - mean) ** 2, axis=0)) / (ranks.size * len(means) - 1)

    halves = moments.reshape(2, 2, _BATCHES // 2, *mean.shape).mean(axis=2)
    within = ranks.sum(np.sum(halves[1] - halves[0] ** 2, axis=0)) / (2 * ranks.size)
    count, half = ranks.size * _BATCHES * length, _BATCHES * length // 2
    # Where q cannot vary, as outside the support, the chains agree perfectly.
    tiny = np.finfo(float).tiny
    within = np.maximum(within, tiny)
    with np.errstate(over="ignore"):
        r_hat = np.sqrt((half - 1) / half * (1 + scatter(halves[0]) / within))
    effective = count * np.minimum(1, (variance + tiny) / (length * scatter(moments[0]) + tiny))
    return mean, variance, r_hat, effective
