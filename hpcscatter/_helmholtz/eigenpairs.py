"""Leading eigenpairs of a real symmetric operator whose rows are spread over the workers."""

from typing import Any

import numpy as np

from hpcscatter._errors import SolverError
from hpcscatter._helmholtz.backend import petsc, slepc
from hpcscatter._helmholtz.factorisation import OPTIONS_PREFIX
from hpcscatter._helmholtz.mesh import real_times
from hpcscatter._parallel.team import Team
from hpcscatter._problem.arrays import Array

_TOLERANCE = 1e-9


def slepc_eigenpairs(rows: Array, count: int, team: Team) -> tuple[Array, Array]:
    """Return at least `count` decreasing eigenvalues, and real eigenvectors as columns.

    `rows` is this worker's `team.share` of the matrix. SLEPc's Krylov–Schur method sees only
    products with it. From a real start, the whole iteration stays real.
    """
    PETSc, SLEPc = petsc(), slepc()
    size = rows.shape[1]
    mine = team.share(size)
    comm = PETSc.COMM_SELF if team.size == 1 else team.comm
    team.meet()
    operator = PETSc.Mat().createPython(((len(mine), size),) * 2, _Product(rows, team), comm=comm)
    operator.setUp()
    vector, solver = operator.createVecRight(), SLEPc.EPS().create(comm)
    try:
        vector.setArray(np.random.default_rng(0).normal(size=size)[mine])
        solver.setOptionsPrefix(OPTIONS_PREFIX)
        solver.setOperators(operator)
        solver.setProblemType(SLEPc.EPS.ProblemType.HEP)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        solver.setDimensions(count, min(size, count + max(20, count // 2)))
        solver.setTolerances(_TOLERANCE)
        solver.setInitialSpace(vector)
        solver.setFromOptions()
        solver.solve()
        if solver.getConverged() < count:
            raise SolverError(f"SLEPc found only {solver.getConverged()} of {count} eigenpairs")
        values, vectors = np.empty(count), np.empty((len(mine), count), complex)
        for which in range(count):
            values[which] = solver.getEigenpair(which, vector).real
            vectors[:, which] = vector.getArray(readonly=True)
    finally:
        for handle in (solver, vector, operator):
            handle.destroy()
    vectors = np.concatenate(team.gather(vectors))
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(count)]
    return values, (vectors * np.abs(largest) / largest).real


class _Product:
    """The context of PETSc's shell matrix."""

    def __init__(self, rows: Array, team: Team) -> None:
        self._rows, self._comm = rows, team.comm if team.size > 1 else None

    def mult(self, matrix: Any, vector: Any, product: Any) -> None:
        whole = vector.getArray(readonly=True)
        if self._comm is not None:
            # Not through the team: its exceptions cannot pass through SLEPc.
            whole = np.concatenate(self._comm.allgather(whole))
        product.setArray(real_times(self._rows, whole[:, None]).ravel())
