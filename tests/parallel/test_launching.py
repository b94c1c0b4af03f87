import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from hpcscatter._errors import InputError
from hpcscatter._parallel import launcher, world
from hpcscatter._parallel.launch import detect_launch

STEP = {"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "4"}
PMI2 = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "2", "PMI_RANK": "0", "PMI_SIZE": "2"}
SHELL = {**PMI2, "SLURM_PTY_PORT": "1234"}
SHASTA = {"SLURM_JOB_ID": "70", "SLURM_STEP_ID": "3", "PALS_APID": "70.3", "PALS_RANKID": "0"}


def library(vendor, build=""):
    return SimpleNamespace(
        get_vendor=lambda: (vendor, (4, 1, 0)), Get_library_version=lambda: build
    )


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "4"}, None),  # a batch script
        ({**STEP, "SLURM_PTY_PORT": "1234"}, None),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1"}, None),
        (STEP, (1, 4)),
        (PMI2, (0, 2)),
        (SHELL, None),
        ({**STEP, "PMIX_RANK": "1", "SLURM_PTY_PORT": "1234"}, None),
        ({**PMI2, "SLURM_STEP_NUM_TASKS": "1", "PMI_SIZE": "1"}, None),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}, None),
        ({**SHELL, "MPI_LOCALRANKID": "0"}, (0, 2)),  # mpiexec, typed in that shell
        ({**SHELL, "SLURM_TASK_PID": str(os.getpid())}, (0, 2)),  # srun --pty hpcscatter
        ({**STEP, "PMI_RANK": "5", "PMI_SIZE": "8"}, (5, 8)),
        ({"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"}, (0, 1)),
        ({**SHELL, **SHASTA}, None),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1", **SHASTA}, None),
        ({**PMI2, **SHASTA}, (0, 2)),
        ({**SHELL, **SHASTA, "PALS_APID": "5e1f"}, (0, 2)),  # Cray's mpiexec, typed in that shell
        ({"PALS_APID": "5e1f", "PALS_RANKID": "3"}, (3, None)),
        ({"PMIX_RANK": "3"}, (3, None)),
    ],
)
def test_detect_launch(environment, expected):
    launch = detect_launch(environment)
    assert (launch and (launch.rank, launch.tasks)) == expected


@pytest.mark.skipif(sys.platform != "linux", reason="looks at the task through /proc")
def test_a_task_is_a_shell_only_if_it_has_the_terminal():
    ends = os.openpty()
    for stdin, is_shell in [(ends[1], True), (subprocess.PIPE, False)]:
        with subprocess.Popen(["sleep", "60"], stdin=stdin) as task:
            launch = detect_launch({**SHELL, "SLURM_TASK_PID": str(task.pid)})
            task.kill()
        assert (launch is None) == is_shell
    for end in ends:
        os.close(end)


@pytest.mark.parametrize(
    ("vendor", "build", "interface"),
    [
        ("Open MPI", "", "pmix"),
        ("MPICH", "MPICH configure: --with-device=ch4", "pmi2"),
        ("MPICH", "MPICH configure: --with-pmix=/usr/lib/x86_64-linux-gnu/pmix2", "pmix"),
        ("MPICH", "MPI VERSION    : CRAY MPICH version 8.1", "cray_shasta"),
    ],
)
def test_srun_is_told_what_the_library_speaks(vendor, build, interface):
    assert launcher.slurm_interface(library(vendor, build)) == interface


def test_the_launcher_of_another_mpi_is_passed_over(tmp_path, monkeypatch):
    for name, version in [("open", "mpiexec (OpenRTE) 4.1.4"), ("hydra", "HYDRA build details")]:
        (tmp_path / name).mkdir()
        (tmp_path / name / "mpiexec").write_text(f"#!/bin/sh\necho '{version}'\n")
        (tmp_path / name / "mpiexec").chmod(0o755)
    monkeypatch.setattr(launcher, "_folders_beside_library", list)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setenv("PATH", f"{tmp_path}/open:{tmp_path}/hydra")
    assert launcher.find_launcher(library("MPICH")) == f"{tmp_path}/hydra/mpiexec"
    assert launcher.find_launcher(library("Open MPI")) == f"{tmp_path}/open/mpiexec"
    monkeypatch.setenv("PATH", f"{tmp_path}/open")
    with pytest.raises(InputError, match="no mpiexec that belongs to MPICH"):
        launcher.launch_prefix(library("MPICH"), 2)


def test_mpich_under_open_mpi_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(world, "load_mpi", lambda: library("MPICH"))
    launch = detect_launch({"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"})
    with pytest.raises(InputError, match=r"wrong launcher.*MPICH 4\.1\.0"):
        world.join_world(launch)
