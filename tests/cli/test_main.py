"""The frame around every command, in real processes under real launchers."""

import os
import re
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import pytest
from cluster.processes import Job, send

from hpcscatter import __version__
from hpcscatter._cli.main import main
from hpcscatter._cli.parser import COMMANDS
from hpcscatter._parallel.cores import usable_cores
from hpcscatter._parallel.launcher import launch_prefix, load_mpi

TOY = [sys.executable, str(Path(__file__).with_name("toy.py")), "invert"]
PATIENCE = 60
needs_mpi = pytest.mark.skipif(find_spec("mpi4py") is None, reason="MPI is not installed")
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="finds processes through /proc")


def toy(*words, launcher=0, **variables):
    prefix, environment = launch_prefix(load_mpi(), launcher) if launcher else ([], os.environ)
    environment = {name: value for name, value in environment.items() if "_THREADS" not in name}
    return subprocess.run(
        [*prefix, *TOY, *words],
        env=environment | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )


def wait_until_working(job):
    deadline = time.monotonic() + PATIENCE
    while "working" not in job.output():
        assert job.process.poll() is None and time.monotonic() < deadline, job.output()
        time.sleep(0.05)


@pytest.fixture
def without_mpi(tmp_path):
    (tmp_path / "mpi4py.py").write_text("raise ImportError('hidden by a test')")
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}


def test_help_lists_the_commands_and_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hpcscatter", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert all(command in done.stdout for command in COMMANDS)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "scipy", "h5py", "mpi4py", "petsc4py", "matplotlib"}


@pytest.mark.parametrize("command", ["invert", "learn"])
def test_the_short_help_fits_a_screen_and_names_every_option(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    pages = []
    for flag in ("--help", "--help-all"):
        assert main([command, flag]) == 0
        pages.append(capsys.readouterr().out)
    short, whole = (set(re.findall(r"--[a-z-]*[a-z]", page)) for page in pages)
    assert pages[0].count("\n") < 45 < pages[1].count("\n") and "--walltime" in short
    assert set(re.findall(r"^  (--[a-z-]+)", pages[1], re.MULTILINE)) <= short <= whole


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"hpcscatter {__version__}\n"


@pytest.mark.parametrize("words", [[], ["invret"], ["doctor", "--fast"]])
def test_a_usage_error_is_one_line_and_leaves_the_caller_as_it_was(words, capsys):
    handler = signal.getsignal(signal.SIGTERM)
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "--help" in line
    assert signal.getsignal(signal.SIGTERM) is handler


def test_one_process_has_one_thread_no_mpi_and_each_notice_once():
    done = toy("describe")
    assert done.stdout == "ranks=1 threads=1 mpi=False\n"
    assert done.stderr == "a step\nnotice: a doubt\na step\n"


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"])
def test_the_user_may_choose_threads(variable):
    assert "threads=3" in toy("describe", **{variable: "3"}).stdout


@pytest.mark.parametrize(
    ("action", "status", "words"),
    [
        ("input", 2, "input is bad"),
        ("solver", 1, "singular"),
        ("memory", 1, "out of memory"),
        ("disk", 1, "toy.h5: the disk is full"),
    ],
)
def test_a_failure_is_one_line(action, status, words):
    done = toy(action)
    assert done.returncode == status
    (line,) = done.stderr.splitlines()
    assert words in line


def test_without_mpi_auto_is_one_process_and_a_number_is_refused(without_mpi):
    assert toy("describe", "--ranks", "auto", **without_mpi).stdout.startswith("ranks=1 ")
    refused = toy("describe", "--ranks", "2", **without_mpi)
    assert refused.returncode == 2
    assert "needs mpi4py" in refused.stderr


def test_without_mpi_several_tasks_are_refused(without_mpi):
    done = toy("describe", SLURM_PROCID="0", SLURM_STEP_NUM_TASKS="2", **without_mpi)
    assert (done.returncode, done.stdout) == (2, "")
    assert "whole job alone" in done.stderr


def test_walltime_stops_the_work():
    done = toy("work", "--walltime", "0.1s")
    assert done.returncode == 75
    assert "stopped by --walltime" in done.stderr


@needs_mpi
def test_auto_starts_a_rank_per_core_and_only_one_speaks():
    done = toy("describe", "--ranks", "auto")
    assert done.stdout.startswith(f"ranks={usable_cores()} threads=1")
    assert done.stderr == "a step\nnotice: a doubt\na step\n"


@needs_mpi
def test_ranks_does_not_nest_under_a_launcher():
    assert toy("describe", "--ranks", "auto", launcher=3).stdout == "ranks=3 threads=1 mpi=True\n"
    refused = toy("describe", "--ranks", "3", launcher=2)
    assert refused.returncode == 2
    assert refused.stderr.count("under a launcher") == 1


@needs_mpi
@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["input"], 2, "input is bad"),
        (["describe", "--seed", "x"], 2, "not a whole number"),
        (["bug"], 1, "Raised on rank 1"),
    ],
)
def test_a_failure_under_a_launcher_is_reported_once(words, status, message):
    done = toy(*words, launcher=2)
    assert done.returncode == status
    assert done.stderr.count(message) == done.stderr.count("hpcscatter: error") == 1


@needs_mpi
def test_tasks_that_each_see_a_world_of_one_are_refused():
    done = toy("describe", SLURM_PROCID="0", SLURM_STEP_NUM_TASKS="4")
    assert (done.returncode, done.stdout) == (2, "")
    assert "started 4 tasks" in done.stderr
    assert "srun --mpi=" in done.stderr
    assert "mpi_interface=" in done.stderr


@needs_mpi
@pytest.mark.parametrize(
    ("words", "status", "message"),
    [(["input"], 2, "input is bad"), (["work", "--walltime", "0.1s"], 75, "--resume")],
)
def test_the_launcher_adds_nothing_to_the_last_message(words, status, message, tmp_path):
    done = toy(*words, "--ranks", "2", TMPDIR=str(tmp_path))
    assert done.returncode == status
    assert message in done.stderr.splitlines()[-1]
    assert "---" not in done.stderr
    assert not list(tmp_path.glob("hpcscatter-*"))


@needs_proc
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_stops_one_process(number):
    with Job([*TOY, "work"]) as job:
        wait_until_working(job)
        job.process.send_signal(number)
        assert job.process.wait(PATIENCE) == 75
        assert f"stopped by {number.name}" in job.output()


def targets(job, whom):
    first = job.process.pid
    (launcher,) = Path(f"/proc/{first}/task/{first}/children").read_text().split()
    parent = Path(f"/proc/{job.ranks()[0]}/stat").read_text().rpartition(")")[2].split()[1]
    return {
        "one rank": job.ranks()[1:],
        "all ranks": job.ranks(),
        "the command": [first],
        "the launcher": [int(launcher)],
        "the ranks' parent": [int(parent)],
        "everything": job.members(),
    }[whom]


@needs_mpi
@needs_proc
@pytest.mark.parametrize(
    "whom", ["one rank", "all ranks", "the command", "the launcher", "everything"]
)
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1])
def test_a_signal_to_any_part_stops_all_ranks(whom, number):
    with Job([*TOY, "work", "--ranks", "2"]) as job:
        wait_until_working(job)
        send(number, targets(job, whom))
        assert job.process.wait(PATIENCE) == 75, job.output()
        assert "--resume" in job.output()
        assert not job.survivors(10)


@needs_mpi
@needs_proc
@pytest.mark.parametrize("whom", ["one rank", "the command", "the launcher", "the ranks' parent"])
def test_killing_any_part_leaves_nothing_running(whom):
    with Job([*TOY, "work", "--ranks", "2"]) as job:
        wait_until_working(job)
        send(signal.SIGKILL, targets(job, whom))
        assert job.process.wait(PATIENCE) == (-signal.SIGKILL if whom == "the command" else 1)
        assert not job.survivors(20)
