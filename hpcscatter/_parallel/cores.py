"""How many cores this process may use, and how many threads each rank puts on them."""

import math
import os
from pathlib import Path

from hpcscatter._parallel.control_groups import read_limits

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def limit_threads() -> None:
    """Give BLAS one thread unless the user chose a number. It counts only before NumPy loads."""
    # The libraries fall back on OMP_NUM_THREADS, so their own variables must not contradict it.
    chosen = os.environ.get("OMP_NUM_THREADS") or "1"
    for variable in _THREAD_VARIABLES:
        if not os.environ.get(variable):
            os.environ[variable] = chosen.partition(",")[0]


def threads_per_rank() -> int:
    """The most threads that any BLAS has been told to start."""
    values = (os.environ.get(variable, "").partition(",")[0] for variable in _THREAD_VARIABLES)
    return max([1, *(int(value) for value in values if value.isdecimal())])


def allowed_processors() -> set[int]:
    """The hardware threads that the scheduler lets this process run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def usable_cores(root: Path = Path("/")) -> int:
    """Count the cores within this process's affinity and its control groups' quotas."""
    processors = allowed_processors()
    cores = {_core_of(processor, root) for processor in processors}
    # A core's second hardware thread adds little to a factorisation and doubles the memory.
    # The smallest virtual machines, one core shown as two processors, still get two ranks.
    count = max(len(cores), min(2, len(processors)))
    return max(1, math.floor(min(count, _quota(root))))


def processors_of_node(root: Path = Path("/")) -> float:
    """The processors that the ranks of this node share. A bound rank's affinity says less."""
    return min(os.cpu_count() or 1, _quota(root))


def _core_of(processor: int, root: Path) -> str:
    siblings = root / f"sys/devices/system/cpu/cpu{processor}/topology/thread_siblings_list"
    try:
        return siblings.read_text()
    except OSError:
        return str(processor)


def _quota(root: Path) -> float:
    """The processors' worth of time granted by the tightest control group."""
    limits = read_limits("cpu", ("cpu.cfs_quota_us", "cpu.cfs_period_us"), "cpu.max", root)
    return min((granted / period for granted, period in limits), default=math.inf)
