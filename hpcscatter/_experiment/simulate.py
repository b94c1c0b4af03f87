"""Synthetic measurements of a known medium."""

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._helmholtz.cost import cost_of
from hpcscatter._helmholtz.forward import refractive_index
from hpcscatter._helmholtz.mesh_choice import parse_mesh
from hpcscatter._helmholtz.simulator import Simulator
from hpcscatter._parallel.memory import require_memory
from hpcscatter._parallel.team import Communicator, open_team
from hpcscatter._parallel.work import share_solves
from hpcscatter._problem.acquisition import Acquisition, domain_of
from hpcscatter._problem.arrays import check_kind
from hpcscatter._problem.measurements import Measurements, acquisition_of, rms_field
from hpcscatter._problem.medium import Medium
from hpcscatter._progress import Progress, log


def simulate(
    medium: Medium,
    like: Acquisition | Measurements,
    *,
    mesh: str = "auto",
    noise: float = 0.0,
    seed: int = 0,
    solver: str = "auto",
    comm: Communicator | None = None,
    ranks_per_solve: int = 1,
) -> Measurements:
    """Return the fields that a medium scatters, at every source and receiver.

    Args:
        medium: the contrast, real or complex.
        like: gives the wavenumbers, sources, receivers and domain.
        mesh: `auto`, `coarse`, `triangles:COUNT` or `spectral:ORDER[:ELEMENTS]`.
        noise: rms of the complex Gaussian noise to add, over the rms field at each wavenumber.
        seed: of the noise.
        solver: `auto`, `mumps` or `superlu`.
        comm: an mpi4py communicator whose ranks all make this call; None for this process alone.
        ranks_per_solve: how many ranks share each factorisation.
    """
    with open_team(comm, ranks_per_solve) as team:
        check_kind("medium", medium, Medium)
        acquisition, choice = acquisition_of(like), parse_mesh(mesh)
        if not 0 <= noise < np.inf:
            raise InputError(f"the noise is {noise}; give a fraction of the field, such as 0.02")
        count, sources, _ = acquisition.shape
        index = refractive_index(medium.q)
        costs = [cost_of(acquisition, which, choice, index) for which in range(count)]
        largest = max(costs, key=lambda cost: cost.unknowns)
        require_memory(
            largest.bytes(sources, ranks_per_solve)
            + 64.0 * np.prod(acquisition.shape, dtype=float),
            team,
            f"a simulation with {largest.unknowns:,} unknowns",
        )
        top = np.abs(acquisition.wavenumbers).max()
        if not choice.resolves(domain_of(acquisition), top, index):
            log.warning("the mesh %s is too coarse to be accurate at wavenumber %.4g", choice, top)
        mine = share_solves([cost.unknowns for cost in costs], sources, team.size)[team.rank]
        progress = Progress("simulating", sum(costs[which].unknowns for which in mine))
        scattered, done = np.zeros(acquisition.shape, complex), 0
        with Simulator(acquisition, choice, team, solver) as simulator:
            for which, share in mine.items():
                scattered[which, share] = simulator.part(medium, which, share)
                done += costs[which].unknowns
                progress.update(done, f"wavenumber {acquisition.wavenumbers[which]:.4g} done")
        scattered = team.sum(scattered)
        if noise:
            draws = np.random.default_rng(seed).normal(size=(*scattered.shape, 2)) @ [1, 1j]
            scattered += noise * rms_field(scattered)[:, None, None] * draws / np.sqrt(2)
        return Measurements(acquisition, scattered)
