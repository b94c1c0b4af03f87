"""Joining the ranks that a launcher started, and noticing when it was the wrong launcher."""

import os
import threading
import time
from typing import Any

from hpcscatter._errors import InputError
from hpcscatter._parallel.launch import OPEN_MPI_LAUNCHER, Launch
from hpcscatter._parallel.launcher import (
    OPEN_MPI,
    find_launcher,
    library_name,
    load_mpi,
    slurm_interface,
    start_mpi,
)
from hpcscatter._parallel.waiting import pause_inside_mpich, shares_cores

_SECONDS_BETWEEN_LOOKS_AT_PARENT = 0.5


def join_world(launch: Launch) -> Any | None:
    """Start MPI and return its world, unless the tasks would each run the whole job alone."""
    mpi = load_mpi()
    if mpi is None:
        if launch.tasks == 1:
            return None
        raise InputError(
            f"{launch.launcher} started several tasks, but mpi4py or its MPI library is missing, "
            "so each would run the whole job alone. Start one process, or run `hpcscatter doctor`"
        )
    # These two pairs abort inside MPI_Init, where there is no chance to explain.
    is_open_mpi = mpi.get_vendor()[0] == OPEN_MPI
    if launch.launcher == OPEN_MPI_LAUNCHER and not is_open_mpi:
        raise _wrong_launcher(mpi, f"{launch.launcher} started this job")
    if launch.launcher == "srun" and is_open_mpi and "PMIX_RANK" not in os.environ:
        raise _wrong_launcher(mpi, f"srun started {launch.tasks} tasks without PMIx to join them")
    if shares_cores():
        os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")
    start_mpi()
    if shares_cores():
        pause_inside_mpich(mpi)
    size = mpi.COMM_WORLD.Get_size()
    if size == 1 and ((launch.tasks or 1) > 1 or launch.rank > 0):
        raise _wrong_launcher(
            mpi,
            f"{launch.launcher} started {launch.tasks or 'several'} tasks, but each sees an MPI "
            "world of size 1 and would write the same files",
        )
    return mpi.COMM_WORLD


def end_with_parent() -> None:
    """Exit if the launcher dies. Some MPIs leave its ranks running, or spinning for ever."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS_AT_PARENT)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wrong_launcher(mpi: Any, symptom: str) -> InputError:
    interface = slurm_interface(mpi)
    own = find_launcher(mpi) or "that library's mpiexec"
    in_jobs = f" (for the job scripts, set mpi_interface={interface} in jobs/site.sh)"
    return InputError(
        f"wrong launcher: {symptom}. The MPI library in use is {library_name(mpi)}: start the "
        f"job with `srun --mpi={interface}`{in_jobs if 'SLURM_PROCID' in os.environ else ''}, "
        f"with {own}, or with no launcher and --ranks N"
    )
