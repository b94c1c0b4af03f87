"""Direct solvers for complex symmetric matrices whose values change but whose pattern does not."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from hpcscatter._errors import SolverError
from hpcscatter._parallel.team import Ranks, split_evenly
from hpcscatter.forward._elements.mumps import SINGULAR_MESSAGE, Mumps
from hpcscatter.forward._elements.pattern import Pattern, whole_pattern
from hpcscatter.problem._arrays import Array

# Factors must recover a known vector from its product with the matrix. Those that miss it by the
# first part are found again with pivoting; past the second, fields would be visibly wrong.
_STABLE_ERROR, _USABLE_ERROR = 1e-7, 1e-4
# SuperLU leaves the diagonal for an entry this much larger: at first, and when it pivots.
_PIVOT_THRESHOLDS = 1e-3, 0.5


class Factors(Protocol):
    """The factors of a matrix. A rank's loads and solutions are its own rows of the matrix."""

    def factorise(self, values: Array, *, pivoting: bool) -> bool:
        """Assemble and factorise. Return False if the matrix seems singular."""

    def solve(self, loads: Array) -> Array:
        """Solve for all the columns of `loads` as one block."""

    def close(self) -> None:
        """Free the factors. Collective, and never called while one rank alone has failed."""


@dataclass(frozen=True)
class Solver:
    """Who solves.

    Attributes:
        name: "mumps" or "superlu"; or "dissection", which only spectral elements have.
        group: the ranks that share out the elements.
        by_sources: whether each has all the factors and some of the loads, or the reverse.
    """

    name: str
    group: Ranks
    by_sources: bool = False


class Factorisation:
    """Checked factors of the matrix that the patches add up to.

    Pivoting nearly doubles the time and is seldom needed, so it starts only when a check fails.
    """

    def __init__(self, pattern: Pattern, solver: Solver) -> None:
        self._patches = self._pattern = pattern
        self._by_sources, self._pivoting = solver.by_sources and pattern.group.size > 1, False
        if self._by_sources:
            rows, columns = map(pattern.group.concatenate, (pattern.rows, pattern.columns))
            self._pattern = whole_pattern(rows, columns, pattern.size)
        self._factors: Factors = (Mumps if solver.name == "mumps" else SuperLU)(self._pattern)

    def factorise(self, *changing: Array) -> None:
        """Factorise with these values of the patch's changing entries."""
        values = self._patches.values(*changing)
        if self._by_sources:
            values = self._patches.group.concatenate(values)
        error = self._attempt(values)
        if not (error <= _STABLE_ERROR or self._pivoting):
            self._pivoting = True
            error = self._attempt(values)
        if not error <= _USABLE_ERROR:
            raise SolverError(SINGULAR_MESSAGE)

    def _attempt(self, values: Array) -> float:
        """Factorise, and return the relative error of a solve whose answer is known."""
        if not self._factors.factorise(values, pivoting=self._pivoting):
            return np.inf
        pattern, group = self._pattern, self._pattern.group
        upper, known = pattern.matrix(values), np.exp(1j * np.arange(pattern.size))
        load = group.sum(upper @ known + upper.T @ known - upper.diagonal() * known)
        mine = slice(pattern.owned[group.rank].start, pattern.owned[group.rank].stop)
        missed = self._factors.solve(load[mine, None])[:, 0] - known[mine]
        return float(np.sqrt(group.sum(np.vdot(missed, missed).real) / pattern.size))

    def solve(self, loads: Array) -> Array:
        """The patch's part of the solutions, from its part of the loads, in their precision."""
        patches, width = self._patches, loads.shape[1]
        if self._by_sources:
            ranks, rows = patches.group.size, range(patches.size)
            parts = [(rows, split_evenly(width, ranks, rank)) for rank in range(ranks)]
        else:
            parts = [(rows, range(width)) for rows in patches.owned]
        mine = patches.collect(loads, parts)
        if mine.shape[1]:
            mine = np.ascontiguousarray(self._factors.solve(mine), loads.dtype)
        return patches.return_to_patches(mine, parts)

    def close(self) -> None:
        self._factors.close()


class SuperLU:
    """SciPy's LU, set to treat the matrix as symmetric, which spares most of the fill."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        self._factors: Any = None

    def factorise(self, values: Array, *, pivoting: bool) -> bool:
        from scipy.sparse.linalg import splu

        upper, self._factors = self._pattern.matrix(values).tocsr(), None
        try:
            self._factors = splu(
                (upper + sparse.triu(upper, 1).T).tocsc(),
                "MMD_AT_PLUS_A",
                diag_pivot_thresh=_PIVOT_THRESHOLDS[pivoting],
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return False
        return True

    def solve(self, loads: Array) -> Array:
        return self._factors.solve(np.asarray(loads, complex))

    def close(self) -> None:
        self._factors = None
