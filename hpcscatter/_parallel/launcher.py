"""The MPI library that mpi4py loads, and the launcher that belongs to it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from hpcscatter._errors import InputError
from hpcscatter._parallel.cores import usable_cores
from hpcscatter._parallel.launch import detect_launch, step_variables
from hpcscatter._parallel.waiting import SLEEP_VARIABLE

OPEN_MPI = "Open MPI"


def load_mpi() -> Any | None:
    """Return mpi4py.MPI without starting MPI, or None if it or its library is missing."""
    try:
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, OSError, RuntimeError):
        return None
    return MPI


def start_mpi() -> Any | None:
    """Like `load_mpi`, but with MPI running. Only the main thread will call it."""
    mpi = load_mpi()
    if mpi is not None and not mpi.Is_initialized():
        # A lone process inside a job step must not seek peers there.
        alone = detect_launch() is None
        hidden = {name: os.environ.pop(name) for name in step_variables() if alone}
        try:
            mpi.Init_thread(mpi.THREAD_FUNNELED)
        finally:
            os.environ.update(hidden)
    return mpi


def library_name(mpi: Any) -> str:
    vendor, version = mpi.get_vendor()
    return f"{vendor} {'.'.join(map(str, version))}"


def slurm_interface(mpi: Any) -> str:
    """The value of srun's --mpi through which this library finds its ranks."""
    build = mpi.Get_library_version()
    if "CRAY MPICH" in build:
        return "cray_shasta"
    is_pmix = mpi.get_vendor()[0] == OPEN_MPI or re.search(r"--with-pmix?=(pmix|/\S*pmix)", build)
    return "pmix" if is_pmix else "pmi2"


def find_launcher(mpi: Any) -> str | None:
    """Find the library's own mpiexec. The first one on PATH often belongs to another MPI."""
    is_open_mpi = mpi.get_vendor()[0] == OPEN_MPI
    folders = [*_folders_beside_library(), str(Path(sys.prefix, "bin")), *os.get_exec_path()]
    own_names = ("mpiexec.openmpi",) if is_open_mpi else ("mpiexec.hydra", "mpiexec.mpich")
    for folder in folders:
        for name in (*own_names, "mpiexec"):
            found = shutil.which(name, path=folder)
            if found and (name in own_names or _belongs_to_open_mpi(found) == is_open_mpi):
                return found
    return None


def launch_prefix(mpi: Any, ranks: int) -> tuple[list[str], dict[str, str]]:
    """Return the words that start so many ranks on this machine, and their environment."""
    launcher = find_launcher(mpi)
    if launcher is None:
        raise InputError(
            f"found no mpiexec that belongs to {library_name(mpi)}; put it on PATH, or leave out "
            "--ranks and start hpcscatter with your site's launcher, such as srun"
        )
    words = [launcher, "-n", str(ranks)]
    defaults: dict[str, str] = {}
    if mpi.get_vendor()[0] == OPEN_MPI:
        # Bound ranks of two jobs on one machine would share the same first cores.
        words += ["--oversubscribe", "--bind-to", "none"]
        defaults |= {
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
            "OMPI_MCA_orte_execute_quiet": "1",
            # One machine needs no network, and Open MPI 5 complains where it finds none.
            "OMPI_MCA_btl": "self,vader",
        }
    if ranks > usable_cores():
        defaults[SLEEP_VARIABLE] = "1"
    # A launcher that sees SLURM starts a job step, which waits for ever inside another step.
    hidden = step_variables()
    inherited = {name: value for name, value in os.environ.items() if name not in hidden}
    return words, defaults | inherited


def _folders_beside_library() -> list[str]:
    """PREFIX/bin for a loaded PREFIX/lib/libmpi or PREFIX/lib/ARCHITECTURE/libmpi."""
    try:
        mapped = os.fsdecode(Path("/proc/self/maps").read_bytes())
    except OSError:
        return []
    library = re.search(r" (/.*/libmpi(ch)?\.so[.\d]*)$", mapped, re.MULTILINE)
    return [str(prefix / "bin") for prefix in Path(library[1]).parents[1:3]] if library else []


def _belongs_to_open_mpi(launcher: str) -> bool | None:
    try:
        answer = subprocess.run([launcher, "--version"], capture_output=True, timeout=20)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return re.search(rb"Open MPI|OpenRTE|open-mpi", answer.stdout + answer.stderr) is not None
