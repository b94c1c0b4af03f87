"""What the job scripts ask of SLURM. `scripts/check slurm` runs them on a real one."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

# Each prints its arguments. sbatch then runs the script as --export=NONE would.
PROGRAMS = {
    "sbatch": """printf '%s\\n' "$@" >asked
        for name in $(compgen -e); do [[ $name =~ ^(SLURM_|PATH$) ]] || unset "$name"; done
        [[ ${!#} != run-it ]] || SLURM_JOB_ID=1 bash jobs/simulate.sbatch""",
    "scontrol": 'echo "Command=$PWD/jobs/simulate.sbatch"',
    "srun": 'echo "$* with ${LOADED:-nothing}" >launched',
}


@pytest.fixture
def submit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(Path(__file__).parents[2] / "jobs", "jobs")
    Path("scripts/environment").mkdir(parents=True)
    Path("scripts/environment/ensure.sh").write_text("ensure_environment() { :; }")
    for name, text in PROGRAMS.items():
        Path(name).write_text(f"#!/usr/bin/env bash\n{text}\n")
        Path(name).chmod(0o755)

    def submitted(site, *words, **variables):
        Path("site.sh").write_text(site)
        variables |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HPCSCATTER_SITE": "site.sh"}
        subprocess.run(["jobs/submit", *words], env=variables, check=True, capture_output=True)
        return Path("asked").read_text().split()

    return submitted


@pytest.mark.parametrize(
    ("site", "words", "sizes"),
    [
        ("", "invert", "--ntasks=2"),
        ("", "--exclusive --ntasks-per-core=1 invert", "--ntasks=2 --ntasks-per-core=1"),
        ("tasks=8", "invert", "--ntasks=8"),
        ("tasks=8", "--nodes=4 --ntasks-per-node=32 invert", "--nodes=4 --ntasks-per-node=32"),
        ("", "-N4 invert", "-N4"),
        ("sbatch_options=(--ntasks=8)", "--nodes=4 invert", "--nodes=4"),
        ("sbatch_options=(-N2 --ntasks-per-node=8)", "invert", "-N2 --ntasks-per-node=8"),
        ("sbatch_options=(--ntasks-per-node=8)", "report", "--ntasks=1 --ntasks-per-node=8"),
    ],
)
def test_no_default_overrules_the_size_that_was_asked_for(submit, site, words, sizes):
    asked = submit(site, *words.split())
    assert [word for word in asked if word.startswith(("--n", "-N"))] == sizes.split()


def test_the_time_limit_of_the_environment_is_kept(submit):
    assert "--time=9" in submit("", "invert", SBATCH_TIMELIMIT="9")


def test_tasks_get_the_sites_software_when_nothing_is_exported(submit):
    submit("load_software() { export LOADED=petsc; }", "--export=NONE", "simulate", "run-it")
    launched = Path("launched").read_text().split()
    assert "--export=ALL" in launched
    assert launched[-1] == "petsc"
