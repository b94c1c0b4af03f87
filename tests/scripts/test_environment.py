"""The set-up script, borrowing this Python's packages so that it needs no network."""

import os
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest
from cluster.processes import Job, send
from environment import stacks

from hpcscatter._errors import HpcscatterError
from hpcscatter.forward._backend import petsc

ROOT = Path(__file__).parents[2]
PATIENCE = 200


@pytest.fixture
def clone(tmp_path):
    clone = tmp_path / "a user's clone"
    for name in ("hpcscatter", "scripts"):
        shutil.copytree(ROOT / name, clone / name)
    shutil.copy(ROOT / "pyproject.toml", clone)
    return clone


def environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if "HPCSCATTER" not in name}
    chosen = {"HPCSCATTER_STACK": "site", "HPCSCATTER_PYTHON": sys.executable, "PIP_NO_INDEX": "1"}
    return inherited | chosen | variables


def run(script, *words, **variables):
    return subprocess.run(
        [script, *words],
        env=environment(**variables),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def test_the_pinned_wheel_is_the_extra():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (requirement,) = project["optional-dependencies"]["mumps"]
    assert f"{requirement} \\\n" in (ROOT / "scripts/environment/wheel.txt").read_text()


@pytest.mark.parametrize(
    ("missing", "order"),
    [([], "site conda debian wheel superlu"), (["openmpi-bin"], "site conda wheel debian superlu")],
)
def test_known_builders_come_first_where_they_need_no_root(missing, order, monkeypatch):
    monkeypatch.setattr(stacks, "_missing_debian_packages", lambda: missing)
    assert list(stacks.preferred_order()) == order.split()


def test_conda_is_asked_for_one_channel_and_its_failure_is_shown(clone, tmp_path):
    shutil.copytree(ROOT / "jobs", clone / "jobs")
    (tmp_path / "micromamba").write_text('#!/bin/sh\necho "$@" >&2\nexit 1\n')
    (tmp_path / "micromamba").chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    done = run(clone / "scripts/hpcscatter", HPCSCATTER_STACK="conda", PATH=path)
    assert done.returncode == 1
    assert f"--override-channels --channel conda-forge -p {clone}/.venv/stack" in done.stderr
    assert "libblas=*=*openblas mpich mpi4py petsc=*=*complex*" in done.stderr
    assert not (clone / ".venv/ready").exists()


def test_an_unknown_stack_is_refused(clone):
    done = run(clone / "scripts/hpcscatter", HPCSCATTER_STACK="fastest")
    assert done.returncode == 2
    assert "site, conda, wheel, debian, superlu" in done.stderr


def test_a_folder_with_other_files_is_left_alone(clone, tmp_path):
    (tmp_path / "thesis").mkdir()
    (tmp_path / "thesis/chapter.tex").write_text("precious")
    done = run(clone / "scripts/hpcscatter", HPCSCATTER_VENV=str(tmp_path / "thesis"))
    assert done.returncode == 1
    assert "new or empty folder" in done.stderr
    assert [path.read_text() for path in (tmp_path / "thesis").iterdir()] == ["precious"]


@pytest.mark.skipif(sys.platform != "linux", reason="finds processes through /proc")
def test_set_up_survives_a_kill_a_race_and_a_move(clone, tmp_path, monkeypatch):
    try:
        petsc()
    except HpcscatterError as reason:
        pytest.skip(f"there is no stack to borrow: {reason}")
    command = [clone / "scripts/hpcscatter", "--version"]
    with Job(command, environment()) as job:
        while job.process.poll() is None and not (clone / ".venv/bin/python").exists():
            time.sleep(0.01)
        send(signal.SIGKILL, job.members())
    assert not (clone / ".venv/ready").exists()

    with Job(command, environment()) as one, Job(command, environment()) as two:
        statuses = [job.process.wait(PATIENCE) for job in (one, two)]
        output = one.output() + two.output()
    assert statuses == [0, 0], output
    assert output.count("took the site stack") == 1

    moved = clone.rename(tmp_path / "elsewhere")
    assert "took the site stack" in run(moved / "scripts/hpcscatter", "--version").stderr

    # Through a link, from a folder whose files must be found but not imported.
    (tmp_path / "link").symlink_to(moved / "scripts/hpcscatter")
    (tmp_path / "argparse.py").write_text("raise SystemExit(99)")
    monkeypatch.chdir(tmp_path)
    done = run(tmp_path / "link", "report", "argparse.py", "-o", "argparse.py")
    assert done.returncode == 2
    assert "argparse.py" in done.stderr
    assert "set-up" not in done.stderr
