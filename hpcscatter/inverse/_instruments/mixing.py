"""Antennas whose fields are combinations of those of the ideal ones.

Inside the domain, the wave of any point outside it is nearly a combination of the waves of the
antennas around it. So a pattern, a neighbour's echo or an image in a wall needs no further solve.
"""

from dataclasses import dataclass

import numpy as np

from hpcscatter.mixture._density import adjoint
from hpcscatter.problem._arrays import Array

# Combinations of antennas whose waves have less than this part of the typical power are left out.
_RIDGE = 1e-4


def combinations(waves: Array) -> Array:
    """The map from a wave at P points to its weights, (n, P), given the antennas' there, (P, n)."""
    gram = adjoint(waves) @ waves
    return np.linalg.solve(gram + _RIDGE * np.diag(gram.diagonal()), adjoint(waves))


@dataclass(frozen=True, eq=False)
class Mixing:
    """The instrument that reads A F Aᵀ, for transceivers and the `matrices` A, (W, n, n)."""

    matrices: Array | None

    def read(self, fields: Array, which: int) -> Array:
        if self.matrices is None:
            return fields
        return self.matrices[which] @ fields @ self.matrices[which].T

    def jvp(self, fields: Array, change: Array, which: int) -> Array:
        return self.read(change, which)

    def vjp(self, fields: Array, weights: Array, which: int) -> Array:
        if self.matrices is None:
            return weights
        return adjoint(self.matrices[which]) @ weights @ self.matrices[which].conj()
