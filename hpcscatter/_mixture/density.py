"""A mixture of complex Gaussians whose covariances are block diagonal and of low rank."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class BlockMixture:
    """Σₖ πₖ Π_b N_c(e_b | ζ_kb, Σ_kb): B blocks of length R that share one component label.

    Σ_kb = Q_b F_kb F_kbᴴ Q_bᴴ + δ_kb I.

    Attributes:
        weights: π, (K,).
        means: ζ, (K, B, R).
        basis: Q, (B, R, d).
        factors: F, (K, B, d, r).
        floors: δ, (K, B).
    """

    weights: NDArray[Any]
    means: NDArray[Any]
    basis: NDArray[Any]
    factors: NDArray[Any]
    floors: NDArray[Any]
