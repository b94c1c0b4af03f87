"""What the environment says of how this process was started. Nothing here loads MPI."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

OPEN_MPI_LAUNCHER = "Open MPI's mpirun"
# Who sets which variables for the rank and the number of tasks. srun comes after the launchers
# that use it to start their own daemons.
_LAUNCHERS = (
    (OPEN_MPI_LAUNCHER, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("the launcher", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ONLY_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
# srun's plugins set the variables of PMI, PMIx, PALS and ALPS too, but none of these.
_NOT_FROM_SRUN = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "MPI_LOCALRANKID")
_STEP_PREFIXES = ("SLURM_", "PMI_", "PMIX_", "PALS_", "ALPS_")
_SETTING_PREFIX = "PMIX_MCA_"


@dataclass(frozen=True)
class Launch:
    """What a launcher told this process. Some do not say how many tasks they started."""

    launcher: str
    rank: int
    tasks: int | None


def detect_launch(environment: Mapping[str, str] = os.environ) -> Launch | None:
    """Return None for a process that has no peers to join."""
    if _is_alone_in_step(environment):
        return None
    for launcher, rank_variable, size_variable in _LAUNCHERS:
        rank, size = environment.get(rank_variable, ""), environment.get(size_variable, "")
        if rank.isdecimal() and size.isdecimal():
            return Launch(launcher, int(rank), int(size))
    for variable in _RANK_ONLY_VARIABLES:
        if environment.get(variable, "").isdecimal():
            return Launch("the launcher", int(environment[variable]), None)
    return None


def step_variables() -> list[str]:
    """The names of the variables through which an MPI or its launcher would find a job step."""
    return [
        name
        for name in os.environ
        if name.startswith(_STEP_PREFIXES) and not name.startswith(_SETTING_PREFIX)
    ]


def _is_alone_in_step(environment: Mapping[str, str]) -> bool:
    """A step of one task, or a shell from `srun --pty`, is only a place to run commands.

    Its PMI connection serves one MPI_Init, which would wait for all of the step's tasks.
    """
    tasks = environment.get("SLURM_STEP_NUM_TASKS")
    if tasks is None or environment.get("PMI_SIZE", tasks) != tasks:
        return False
    if any(name in environment for name in _NOT_FROM_SRUN):
        return False
    # The cray_shasta plugin names its application after the step. Cray's own mpiexec does not.
    step = f"{environment.get('SLURM_JOB_ID')}.{environment.get('SLURM_STEP_ID')}"
    if environment.get("PALS_APID", step) != step:
        return False
    return tasks == "1" or ("SLURM_PTY_PORT" in environment and _is_under_shell(environment))


def _is_under_shell(environment: Mapping[str, str]) -> bool:
    """The tasks of an srun typed in that shell inherit its variables, but not its terminal."""
    task = environment.get("SLURM_TASK_PID", "")
    if task == str(os.getpid()):
        return False
    try:
        return Path("/proc", task, "fd/0").readlink().is_relative_to("/dev/pts")
    except OSError:
        return True
