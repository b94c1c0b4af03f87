"""PETSc's assembly and MUMPS's LDLᵀ, over the ranks of a group.

PETSc's collectives know nothing of a rank that has raised. So each run of them follows a barrier
of the group, and what can fail on one rank alone comes before that barrier.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hpcscatter._errors import SolverError
from hpcscatter._progress import log
from hpcscatter.forward._backend import OPTIONS_PREFIX, petsc
from hpcscatter.forward._elements.pattern import Pattern
from hpcscatter.problem._arrays import Array

# INFOG(1) of the MUMPS manual.
_WORKSPACE_TOO_SMALL = (-8, -9, -11, -12, -14, -15, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)
_SINGULAR = (-6, -10)
# ICNTL(14), the percentage added to the estimated workspace, for each new attempt.
_EXTRA_WORKSPACE = (100, 400, 1600, 6400)
# ICNTL(7). Minimum fill is far quicker to find, and as good, except for a spectral mesh, with its
# many entries in each row. PORD suits one of middling size. MUMPS replaces a missing METIS.
_MINIMUM_FILL, _PORD, _METIS = 2, 4, 5
_DISSECTED_ROW, _PORD_SIZES = 10, range(1500, 30_000)
SINGULAR_MESSAGE = (
    "the Helmholtz matrix is singular; check that q is finite and of a sensible size, "
    "or try another `mesh`"
)


class Mumps:
    """Each rank inserts its elements' entries, and PETSc adds them into the rows' owners.

    The matrix holds the upper triangle, which is all that MUMPS reads.
    """

    def __init__(self, pattern: Pattern) -> None:
        self._petsc, self._pattern, self._group = petsc(), pattern, pattern.group
        self._comm = self._petsc.COMM_SELF if self._group.size == 1 else self._group.comm
        self._layout = len(pattern.owned[self._group.rank]), pattern.size
        self._matrix: Any = None
        self._cholesky: Any = None
        self._pivoting = False

    def factorise(self, values: Array, *, pivoting: bool) -> bool:
        with self._group.clock.phase("assemble"):
            (self._insert_coordinates if has_coordinates() else self._insert_rows)(values)
        if pivoting != self._pivoting:
            self._pivoting = pivoting
            self._forget_factors()
        status = self._attempt()
        if status in _WORKSPACE_TOO_SMALL:
            status = next((s for s in self._with_more_room() if s not in _WORKSPACE_TOO_SMALL), -9)
        if status < 0 and status not in _SINGULAR:
            raise SolverError(_explain(status, self._pattern.size))
        return status >= 0

    def _insert_coordinates(self, values: Array) -> None:
        if self._matrix is None:
            # Copies, since PETSc sorts them in place.
            pattern = self._pattern
            places = [each.astype(self._petsc.IntType) for each in (pattern.rows, pattern.columns)]
            self._group.synchronise()
            self._matrix = self._petsc.Mat().create(self._comm)
            self._matrix.setSizes((self._layout, self._layout))
            self._matrix.setType("aij")
            self._matrix.setPreallocationCOO(*places)
        self._group.synchronise()
        self._matrix.setValuesCOO(values, self._petsc.InsertMode.INSERT_VALUES)

    def _insert_rows(self, values: Array) -> None:
        """For a petsc4py that takes no coordinates."""
        pattern, index = self._pattern, self._petsc.IntType
        mine = pattern.matrix(values).tocsr()
        rows = np.flatnonzero(np.diff(mine.indptr)).astype(index)
        mine = mine[rows]
        arrays = mine.indptr.astype(index), mine.indices.astype(index), mine.data
        # A row is no longer than the longest ones of the four patches that can touch it.
        longest = sum(sorted(self._group.gather(int(np.diff(mine.indptr).max(initial=0))))[-4:])
        if self._matrix is None:
            room = min(longest, self._layout[0]), min(longest, pattern.size - self._layout[0])
            self._matrix = self._petsc.Mat().createAIJ(
                (self._layout, self._layout), nnz=room, comm=self._comm
            )
        else:
            self._matrix.zeroEntries()
        self._matrix.setValuesIJV(*arrays, addv=self._petsc.InsertMode.ADD_VALUES, rowmap=rows)
        self._matrix.assemble()

    def _with_more_room(self) -> Iterator[int]:
        """Factorise again and again, each time with more workspace."""
        for percent in _EXTRA_WORKSPACE:
            log.warning("MUMPS needs more workspace; trying again with %d%% extra", percent)
            self._forget_factors()
            with self._option("mat_mumps_icntl_14", percent):
                status = self._attempt()
            yield status

    def _attempt(self) -> int:
        """Factorise, reusing the symbolic analysis if there is one, and return INFOG(1)."""
        self._group.synchronise()
        if self._cholesky is None:
            self._prepare()
        failure = None
        try:
            self._cholesky.setUp()
        except self._petsc.Error as error:
            failure = error
        status = self._status()
        if status < 0 or failure:
            # PETSc remembers a failure, so the next attempt starts from nothing.
            self._forget_factors()
        if failure and status >= 0:
            raise SolverError(f"PETSc failed to factorise: {failure}") from failure
        return status

    def _prepare(self) -> None:
        size, entries = self._pattern.size, self._matrix.getInfo()["nz_used"]
        ordering = _MINIMUM_FILL
        if size >= _PORD_SIZES.start and _DISSECTED_ROW * size < entries < size**2 / 20:
            ordering = _PORD if size in _PORD_SIZES else _METIS
        self._cholesky = self._petsc.PC().create(self._comm)
        self._cholesky.setOptionsPrefix(OPTIONS_PREFIX)
        self._cholesky.setType("cholesky")
        self._cholesky.setFactorSolverType("mumps")
        self._cholesky.setOperators(self._matrix)
        self._cholesky.setFactorSetUpSolverType()
        with self._factors() as factors:
            factors.setOptionsPrefix(OPTIONS_PREFIX)
            factors.setMumpsIcntl(7, ordering)
            # No scaling or matching, which cost time and do nothing for these matrices.
            factors.setMumpsIcntl(6, 0)
            factors.setMumpsIcntl(8, 0)
            factors.setMumpsIcntl(12, 1)
            if not self._pivoting:
                factors.setMumpsCntl(1, 0.0)

    def solve(self, loads: Array) -> Array:
        loads = np.asfortranarray(loads, complex)
        solution = np.empty_like(loads)
        status, attempts = self._solve_into(solution, loads), self._with_more_room()
        # The solves take their workspace from what the factorisation left over.
        while status in _WORKSPACE_TOO_SMALL and (again := next(attempts, None)) is not None:
            status = again if again < 0 else self._solve_into(solution, loads)
        if status < 0:
            raise SolverError(_explain(status, self._pattern.size))
        return solution

    def _solve_into(self, solution: Array, loads: Array) -> int:
        self._group.synchronise()
        size, failure = (self._layout, (None, loads.shape[1])), None
        blocks = [
            self._petsc.Mat().createDense(size, array=array, comm=self._comm)
            for array in (loads, solution)
        ]
        try:
            with self._factors() as factors:
                factors.matSolve(*blocks)
        except self._petsc.Error as error:
            failure = error
        for block in blocks:
            block.destroy()
        status = self._status()
        if failure and status >= 0:
            raise SolverError(f"PETSc failed to solve: {failure}") from failure
        return status

    def _status(self) -> int:
        with self._factors() as factors:
            return int(factors.getMumpsInfog(1))

    def close(self) -> None:
        self._forget_factors()
        if self._matrix is not None:
            self._matrix.destroy()
        self._matrix = None

    def _forget_factors(self) -> None:
        if self._cholesky is not None:
            self._cholesky.destroy()
        self._cholesky = None

    @contextmanager
    def _factors(self) -> Iterator[Any]:
        # petsc4py defers the release of a parallel handle that is merely dropped.
        factors = self._cholesky.getFactorMatrix()
        try:
            yield factors
        finally:
            factors.destroy()

    @contextmanager
    def _option(self, name: str, value: int) -> Iterator[None]:
        """Override the options database, which has the last word over calls from code."""
        options = self._petsc.Options(OPTIONS_PREFIX)
        earlier = options.getString(name, "")
        options[name] = value
        try:
            yield
        finally:
            if earlier:
                options[name] = earlier
            else:
                del options[name]


def has_coordinates() -> bool:
    """Whether petsc4py takes a matrix as a list of coordinates (COO)."""
    return hasattr(petsc().Mat, "setValuesCOO")


def _explain(status: int, size: int) -> str:
    if status in _SINGULAR:
        return f"{SINGULAR_MESSAGE} (MUMPS error {status})"
    if status in _OUT_OF_MEMORY or status in _WORKSPACE_TOO_SMALL:
        return (
            f"MUMPS ran out of memory on {size:,} unknowns (error {status}); run fewer ranks on "
            "each node, share each factorisation with `ranks_per_solve`, or use a coarser `mesh`"
        )
    return f"MUMPS failed with INFOG(1) = {status}; its manual lists the codes"
