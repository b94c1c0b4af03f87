"""Submit the scripts of jobs/ to a private SLURM, and check what comes of them. Run as root.

Arguments choose the checks whose names hold any of them.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from cluster.private_slurm import ask, private_slurm
from cluster.processes import Job, wait_for
from problems import small_problem
from problems.small_problem import HPCSCATTER, LEARN_OPTIONS

from checks.running import expect, expect_match, in_small_problem, run_checks
from hpcscatter._parallel.launcher import load_mpi, slurm_interface

JOBS = Path(__file__).resolve().parents[2] / "jobs"
PATIENCE_SECONDS = 300
# Enough samples that a signal finds the job still at work.
LEARNING = [*LEARN_OPTIONS, "--count", "120"]
ENDS = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")


def submit(script: str | Path, *words: str, **variables: str) -> str:
    return subprocess.check_output([script, *words], env=os.environ | variables, text=True)


def field(job: str, name: str) -> str:
    return re.findall(rf"\b{name}=(\S+)", ask("scontrol", "show", "job", job))[0]


def log(job: str) -> str:
    return "".join(path.read_text() for path in Path().glob(f"hpcscatter-*-{job}.out"))


def finish(job: str, state: str = "COMPLETED") -> None:
    wait_for(lambda: field(job, "JobState") in ENDS, f"job {job}", PATIENCE_SECONDS)
    expect(field(job, "JobState") == state, f"job {job} is not {state}:\n{log(job)}")


def wait_for_samples(job: str, output: str) -> None:
    def has_saved() -> bool:
        expect(field(job, "JobState") not in ENDS, f"job {job} ended too soon:\n{log(job)}")
        return any(Path(f"{output}.checkpoint").glob("part-*"))

    wait_for(has_saved, "the first samples", PATIENCE_SECONDS)


def an_experiment_survives_a_stop_and_a_requeue() -> None:
    words = ["--simulate", "medium.h5", "data.h5", "an experiment", *LEARNING]
    listing = submit(JOBS / "experiment", *words, "--", "--noise", "0.01")
    jobs = dict(line.split() for line in listing.splitlines())
    wait_for_samples(jobs["learn"], "an experiment/model.h5")
    # What SLURM does before the time limit.
    submit("scancel", "--batch", "--signal=USR1", jobs["learn"])
    small_problem.run("learn", "--like", "data.h5", *LEARNING, "-o", "model.h5")
    for job in jobs.values():
        finish(job)
    expect("stopped by SIGUSR1" in log(jobs["learn"]), f"no stop:\n{log(jobs['learn'])}")
    expect(field(jobs["learn"], "Restarts") == "1", "learning was not requeued once")
    expect_match("learn", "an experiment/model.h5", "model.h5")
    data = "an experiment/data.h5"
    small_problem.run("invert", data, "--errors", "model.h5", "--noise", 0.01, "-o", "result.h5")
    expect_match("invert", "an experiment/result.h5", "result.h5")
    expect(Path("an experiment/report.html").is_file(), "there is no report")


def a_cancelled_job_is_not_requeued() -> None:
    job = submit(JOBS / "submit", "learn", "--like", "data.h5", *LEARNING, "-o", "no.h5").strip()
    wait_for_samples(job, "no.h5")
    submit("scancel", job)
    finish(job, "CANCELLED")
    expect(field(job, "Restarts") == "0", "it was requeued")


def plain_sbatch_reports_bad_input_once() -> None:
    script = os.path.relpath(JOBS / "invert.sbatch")
    job = submit("sbatch", "--parsable", "-n2", script, "$(no such) data.h5", "-o", "no.h5").strip()
    finish(job, "FAILED")
    expect(field(job, "ExitCode") == "2:0", f"the status is not 2:\n{log(job)}")
    expect(log(job).count("$(no such) data.h5") == 1, f"not one message:\n{log(job)}")


def srun_without_mpi_is_explained() -> None:
    command = ["srun", "-n2", "--mpi=none", *HPCSCATTER, "invert", "data.h5", "-o", "wrong.h5"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    expect(done.returncode == 2 and done.stderr.count("wrong launcher") == 1, done.stderr)
    expect(not any(Path().glob("wrong.h5*")), "something was written")


def in_terminal(command: list[str]) -> str:
    """Run srun as if typed, on a cluster whose default is what this MPI speaks."""
    environment = os.environ | {"SLURM_MPI_TYPE": slurm_interface(load_mpi())}
    with Job(["script", "-qec", shlex.join(command), "/dev/null"], environment) as job:
        expect(not job.survivors(PATIENCE_SECONDS / 3), f"it hangs:\n{job.output()}")
        return job.output()


def an_interactive_step_runs_one_command_after_another() -> None:
    simulate = shlex.join([*HPCSCATTER, "simulate", "medium.h5", "--like", "data.h5"])
    library = "import hpcscatter as h; h.simulate(h.load('medium.h5'), h.load('data.h5'))"
    for options, commands in {
        "-n1": [f"{simulate} -o typed.h5"] * 2,
        "-n2 --pty": [
            shlex.join([sys.executable, "-c", library]),
            f"{simulate} -o typed.h5 --ranks 2",
            # These two tasks are not alone, although they inherit the shell's variables.
            f"srun --overlap -n2 sh -c {shlex.quote(f'{simulate} -o typed.h5 --ranks 2; exit')}",
        ],
    }.items():
        script = f'[ "$SLURM_PROCID" = 0 ] || exit 0; {" && ".join(commands)}; echo "the end: $?"'
        output = in_terminal(["srun", *options.split(), "bash", "-c", script])
        expect("the end: 0" in output and output.lower().count("wrote") == 2, output)


def an_array_inverts_each_scan_and_requeues_one_alone() -> None:
    scans = ["first scan.h5", "second.scan.h5"]
    for scan in scans:
        shutil.copy("data.h5", scan)
    learning = ["learn", "--like", "data.h5", *LEARN_OPTIONS, "--count", "20", "-o", "one.h5"]
    small_problem.run(*learning)
    options = ["--errors", "one.h5", "--noise", "0.01", "--no-figure"]
    # Each job waits at its start until the file "go" exists, and hides from squeue.
    Path("site.sh").write_text(
        "load_software() { [[ -z ${SLURM_JOB_ID:-} ]] && return; "
        'touch "at-$SLURM_ARRAY_TASK_ID"; until [[ -e go ]]; do sleep 0.1; done; }'
    )
    array = submit(
        *(JOBS / "submit", "array", "many images", *scans, "--", *options),
        HPCSCATTER_SITE=str(Path("site.sh").resolve()),
        SQUEUE_STATES="PENDING",
        SQUEUE_PARTITION="another",
    ).strip()
    first, last = f"{array}_0", f"{array}_1"

    def have_started() -> bool:
        expect(field(last, "JobState") not in ENDS, f"job {last} ended too soon:\n{log(last)}")
        return Path("at-0").exists() and Path("at-1").exists()

    wait_for(have_started, "the array")
    submit("scancel", "--batch", "--signal=USR1", last)
    Path("go").touch()
    small_problem.run("invert", "data.h5", *options, "-o", "one image.h5")
    for job, scan, restarts in zip((first, last), scans, "01", strict=True):
        finish(job)
        expect(field(job, "Restarts") == restarts, f"job {job} did not restart {restarts} time(s)")
        expect_match("invert", f"many images/{scan}", "one image.h5")


def an_array_refuses_scans_of_one_name() -> None:
    command = [JOBS / "submit", "array", "clash", "data.h5", "./data.h5"]
    done = subprocess.run(command, capture_output=True, text=True)
    expect(done.returncode == 2 and "would both give clash/data.h5" in done.stderr, done.stderr)


def a_site_stack_is_joined_or_told_the_setting() -> None:
    site = {"HPCSCATTER_STACK": "site", "HPCSCATTER_PYTHON": sys.executable}
    site["HPCSCATTER_VENV"] = str(Path("site stack").resolve())
    words = ["simulate", "medium.h5", "--like", "data.h5", "-o", "site.h5"]
    finish(submit(JOBS / "submit", *words, **site).strip())
    job = submit(JOBS / "submit", *words, **site, SLURM_MPI_TYPE="none").strip()
    finish(job, "FAILED")
    expect("mpi_interface=" in log(job), f"the setting is not named:\n{log(job)}")


def tasks_keep_the_loaded_software_when_nothing_is_exported() -> None:
    Path("loaded").mkdir()
    Path("loaded/sitecustomize.py").write_text(
        "import os\nif 'SLURM_STEP_ID' in os.environ:\n"
        "    open('task-' + os.environ['SLURM_PROCID'], 'w').close()\n"
    )
    Path("modules.sh").write_text('load_software() { export PYTHONPATH="$PWD/loaded"; }')
    words = ["simulate", "medium.h5", "--like", "data.h5", "-o", "bare.h5"]
    site = str(Path("modules.sh").resolve())
    finish(submit(JOBS / "submit", "--export=NONE", *words, HPCSCATTER_SITE=site).strip())
    expect(len(list(Path().glob("task-*"))) == 2, "the tasks did not see what the site loaded")


def a_shell_under_crays_plugin_is_no_launch() -> None:
    code = "from hpcscatter._parallel.launch import detect_launch as d; print('launch', d())"
    script = f'[ "$SLURM_PROCID" = 0 ] || exit 0; {shlex.join([sys.executable, "-c", code])}; exit'
    output = in_terminal(["srun", "-n2", "--pty", "--mpi=cray_shasta", "bash", "-c", script])
    expect("launch None" in output, output)


def the_run_job_writes_its_report() -> None:
    experiment = Path(small_problem.__file__).with_name("small_experiment.toml").resolve()
    finish(submit(JOBS / "submit", "run", str(experiment), "-o", "a run").strip())
    expect(Path("a run/report.html").is_file(), "there is no report")


def the_parallel_tests_pass() -> None:
    job = submit(JOBS / "submit", "tests", "tests/parallel").strip()
    finish(job)
    expect(len(re.findall(r"\d+ passed", log(job))) == 2, f"not two test runs:\n{log(job)}")


def the_scaling_study_has_a_row_for_each_size() -> None:
    words = ["simulate", "medium.h5", "--like", "data.h5", "-o", "scaled.h5"]
    job = submit(JOBS / "submit", "--nodes=1", "--ntasks-per-node=3", "scaling", *words).strip()
    finish(job)
    rows = [line.split(",") for line in Path(f"scaling-{job}.csv").read_text().splitlines()[1:]]
    expect([row[0] for row in rows] == ["1", "2", "3"] and rows[0][2] == "1.00", str(rows))


CHECKS = (
    an_experiment_survives_a_stop_and_a_requeue,
    a_cancelled_job_is_not_requeued,
    plain_sbatch_reports_bad_input_once,
    srun_without_mpi_is_explained,
    an_interactive_step_runs_one_command_after_another,
    an_array_inverts_each_scan_and_requeues_one_alone,
    an_array_refuses_scans_of_one_name,
    a_site_stack_is_joined_or_told_the_setting,
    the_run_job_writes_its_report,
    the_parallel_tests_pass,
    the_scaling_study_has_a_row_for_each_size,
    tasks_keep_the_loaded_software_when_nothing_is_exported,
    a_shell_under_crays_plugin_is_no_launch,
)


def main() -> int:
    # The jobs use this environment, and the private node has more tasks than cores.
    os.environ.update(HPCSCATTER_VENV=sys.prefix, HPCSCATTER_SLEEP="1")
    with private_slurm(), in_small_problem():
        return run_checks("slurm", CHECKS)


if __name__ == "__main__":
    sys.exit(main())
