"""A mixture of complex Gaussians whose covariances are block diagonal and of low rank."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class BlockMixture:
    """Σₖ πₖ Π_b N_c(e_b | ζ_kb, Σ_kb): B blocks of length R that share one component label.

    Σ_kb = Q_b F_kb F_kbᴴ Q_bᴴ + δ_kb I.

    Attributes:
        weights: π, (K,).
        means: ζ, (K, B, R).
        basis: Q, (B, R, d). Its columns are orthonormal, or zero where a block needs fewer.
        factors: F, (K, B, d, r). Its columns are orthogonal, or zero.
        floors: δ, (K, B).
        span: orthonormal columns, (R, m), if all blocks' Q lie in so few that a file gains by it.
            The columns of Q are then only nearly orthonormal.
    """

    weights: Array
    means: Array
    basis: Array
    factors: Array
    floors: Array
    span: Array | None = None

    @classmethod
    def white(cls, blocks: int, length: int, variance: float) -> "BlockMixture":
        """One component of mean zero, whose entries are independent."""
        return cls(
            weights=np.ones(1),
            means=np.zeros((1, blocks, length), complex),
            basis=np.zeros((blocks, length, 1), complex),
            factors=np.zeros((1, blocks, 1, 1), complex),
            floors=np.full((1, blocks), variance),
        )


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix of a stack."""
    return matrices.conj().swapaxes(-1, -2)


def squared(values: Array) -> Array:
    """|z|², without the square root that `abs` takes."""
    return values.real**2 + values.imag**2


def log_joint(mixture: BlockMixture, samples: Array) -> Array:
    """Return ln πₖ N_c(eₙ | ζₖ, Σₖ), (n, K), of samples (n, B, R)."""
    length = samples.shape[-1]
    columns = []
    for weight, mean, factor, floor in zip(
        mixture.weights, mixture.means, mixture.factors, mixture.floors, strict=True
    ):
        axes, deviations, _ = np.linalg.svd(mixture.basis @ factor, full_matrices=False)
        variances = deviations**2 + floor[:, None]
        residuals = (samples - mean).swapaxes(0, 1)
        along = residuals @ axes.conj()
        across = residuals - along @ axes.swapaxes(1, 2)
        distance = (squared(along) / variances[:, None]).sum(axis=(0, 2))
        distance += (1 / floor) @ squared(across).sum(axis=2)
        volume = np.log(variances / floor[:, None]).sum() + length * np.log(np.pi * floor).sum()
        columns.append(np.log(weight) - volume - distance)
    return np.stack(columns, axis=1)


def posterior(joint: Array) -> tuple[Array, Array]:
    """Return each sample's log-likelihood, (n,), and responsibilities γ, (n, K)."""
    peak = joint.max(axis=1)
    odds = np.exp(joint - peak[:, None])
    total = odds.sum(axis=1)
    return peak + np.log(total), odds / total[:, None]


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw from N_c(0, 1)."""
    pairs = rng.standard_normal((*shape, 2))
    pairs *= np.sqrt(0.5)
    return pairs.view(complex)[..., 0]
