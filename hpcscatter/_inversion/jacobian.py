"""The forward map's derivative, for users' own algorithms."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy.sparse.linalg import LinearOperator

from hpcscatter._helmholtz.backend import choose_solver
from hpcscatter._helmholtz.forward import refractive_index
from hpcscatter._helmholtz.mesh_choice import parse_mesh
from hpcscatter._helmholtz.simulator import check_inside
from hpcscatter._inversion.grid import Grid
from hpcscatter._inversion.solves import Solves, solve_bytes
from hpcscatter._parallel.memory import require_memory
from hpcscatter._parallel.team import Communicator, open_team
from hpcscatter._problem.acquisition import Acquisition, domain_of
from hpcscatter._problem.arrays import Array, check_kind
from hpcscatter._problem.measurements import Measurements, acquisition_of
from hpcscatter._problem.medium import Medium


@contextmanager
def jacobian(
    medium: Medium,
    like: Acquisition | Measurements,
    *,
    mesh: str = "auto",
    solver: str = "auto",
    comm: Communicator | None = None,
    ranks_per_solve: int = 1,
) -> Iterator[LinearOperator]:
    """Give the derivative of `simulate` at this medium, as a SciPy `LinearOperator`.

    It takes a complex change of `medium.q.ravel()` to the change of `scattered.ravel()`, and its
    `.H` is the adjoint. Use it in a `with` block, whose end frees the factorisations. With a
    communicator, every rank must make the same products.
    """
    with open_team(comm, ranks_per_solve) as team:
        check_kind("medium", medium, Medium)
        acquisition, choice = acquisition_of(like), parse_mesh(mesh)
        grid, index = Grid(domain_of(acquisition), medium.x, medium.y), refractive_index(medium.q)
        check_inside(medium, grid.domain)
        needed = solve_bytes(acquisition, choice, index, team.size, ranks_per_solve)
        require_memory(needed, team, "the Jacobian")
        every = range(len(acquisition.wavenumbers))
        with Solves(acquisition, grid, choice, choose_solver(solver, team), team) as solves:
            solves.index = index
            solves.predict(every, lambda _: medium.q)

            def push(change: Array) -> Array:
                data = np.zeros(acquisition.shape, complex)
                for which, sources, forward in solves.mine(every):
                    data[which, sources] = forward.push(np.reshape(change, grid.shape))
                return team.sum(data).ravel()

            def pull(signals: Array) -> Array:
                signals, total = (
                    np.reshape(signals, acquisition.shape),
                    np.zeros(grid.shape, complex),
                )
                for which, sources, forward in solves.mine(every):
                    total += forward.pull(signals[which, sources] + 0j)
                return team.sum(total).ravel()

            shape = int(np.prod(acquisition.shape)), medium.q.size
            yield LinearOperator(shape, matvec=push, rmatvec=pull, dtype=complex)
