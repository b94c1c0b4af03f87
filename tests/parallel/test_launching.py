import sys
from types import SimpleNamespace

import pytest

from hpcscatter._errors import InputError
from hpcscatter._parallel import launcher, world
from hpcscatter._parallel.world import detect_launch

STEP = {"SLURM_PROCID": "1", "SLURM_STEP_NUM_TASKS": "4"}


def library(vendor):
    return SimpleNamespace(get_vendor=lambda: (vendor, (4, 1, 0)))


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "4"}, None),  # a batch script
        ({**STEP, "SLURM_PTY_PORT": "1234"}, None),
        ({"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "1"}, None),
        (STEP, (1, 4)),
        ({**STEP, "PMI_RANK": "5", "PMI_SIZE": "8"}, (5, 8)),
        ({"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "1"}, (0, 1)),
        ({"PMIX_RANK": "3"}, (3, None)),
    ],
)
def test_detect_launch(environment, expected):
    launch = detect_launch(environment)
    assert (launch and (launch.rank, launch.tasks)) == expected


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
