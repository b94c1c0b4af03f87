"""Joining the ranks that a launcher started, and noticing when it was the wrong launcher."""

import os
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hpcscatter._errors import InputError
from hpcscatter._parallel.launcher import OPEN_MPI, find_launcher, library_name, load_mpi, start_mpi

_OPEN_MPI_LAUNCHER = "Open MPI's mpirun"
# Who sets which variables for the rank and the number of tasks. srun comes after the launchers
# that use it to start their own daemons.
_LAUNCHERS = (
    (_OPEN_MPI_LAUNCHER, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("the launcher", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ONLY_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
_SECONDS_BETWEEN_LOOKS_AT_PARENT = 0.5


@dataclass(frozen=True)
class Launch:
    """What a launcher told this process. Some do not say how many tasks they started."""

    launcher: str
    rank: int
    tasks: int | None


def detect_launch(environment: Mapping[str, str] = os.environ) -> Launch | None:
    """Return None for a process that was started by itself, without loading MPI."""
    for launcher, rank_variable, size_variable in _LAUNCHERS:
        rank, size = environment.get(rank_variable, ""), environment.get(size_variable, "")
        if not (rank.isdecimal() and size.isdecimal()):
            continue
        # A step of one task, or a shell from `srun --pty`, is only a place to run commands.
        if launcher == "srun" and (size == "1" or "SLURM_PTY_PORT" in environment):
            break
        return Launch(launcher, int(rank), int(size))
    for variable in _RANK_ONLY_VARIABLES:
        if environment.get(variable, "").isdecimal():
            return Launch("the launcher", int(environment[variable]), None)
    return None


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
    if launch.launcher == _OPEN_MPI_LAUNCHER and not is_open_mpi:
        raise _wrong_launcher(mpi, f"{launch.launcher} started this job")
    if launch.launcher == "srun" and is_open_mpi and "PMIX_RANK" not in os.environ:
        raise _wrong_launcher(mpi, f"srun started {launch.tasks} tasks without PMIx to join them")
    start_mpi()
    size = mpi.COMM_WORLD.Get_size()
    if size == 1 and ((launch.tasks or 1) > 1 or launch.rank > 0):
        raise _wrong_launcher(
            mpi,
            f"{launch.launcher} started {launch.tasks or 'several'} tasks, but each sees an MPI "
            "world of size 1 and would write the same files",
        )
    return mpi.COMM_WORLD


def stay_alone() -> None:
    """Let PETSc start MPI in a lone process. Inside a job step, Open MPI would seek peers."""
    os.environ.pop("SLURM_STEP_ID", None)


def end_with_parent() -> None:
    """Exit if the launcher dies. Some MPIs leave its ranks running, or spinning for ever."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_SECONDS_BETWEEN_LOOKS_AT_PARENT)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _wrong_launcher(mpi: Any, symptom: str) -> InputError:
    interface = "pmix" if mpi.get_vendor()[0] == OPEN_MPI else "pmi2"
    own = find_launcher(mpi) or "that library's mpiexec"
    return InputError(
        f"wrong launcher: {symptom}. The MPI library in use is {library_name(mpi)}: start the "
        f"job with `srun --mpi={interface}`, with {own}, or with no launcher and --ranks N"
    )
