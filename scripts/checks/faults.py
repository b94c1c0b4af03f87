"""Kill `learn` and `invert` at seeded moments, and check that nothing is lost (Linux only).

After each fault nothing may keep running, every file must be readable, and resuming on another
number of ranks must match the unbroken run.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from cluster.processes import Job, send
from problems import small_problem, small_scans
from problems.small_problem import HPCSCATTER, LEARN_OPTIONS, TOLERANCE

from hpcscatter._errors import HpcscatterError
from hpcscatter.io._native.store import load, save

RUNS = ("learn", "invert", "ring", "3D", "calibrating")
SCANS = {"ring": small_scans.ring, "3D": small_scans.volume, "calibrating": small_scans.faulty}
# The command, taking any dense scan for a large one. A truly large one would take minutes.
IN_WINDOWS = """
import sys
from hpcscatter._cli.main import main, prepare_environment
prepare_environment()
from hpcscatter.inverse._compile import windows as _windows
assert _windows._LARGE
_windows._LARGE = 0
sys.exit(main())
"""
FAULTS = ("SIGKILL of one rank", "SIGKILL of all", "SIGTERM")
RANKS = (1, 2, 3)
PATIENCE_SECONDS = 120
# The volume engine solves to a tenth of the noise, from its last fields, which are not saved.
TOLERANCES = dict.fromkeys(RUNS, TOLERANCE) | {"3D": small_scans.NOISE / 10}
# Some faults strike during start-up; the others once there is a checkpoint to spoil.
SHARE_DURING_START = 0.1


class Failure(Exception):
    pass


@dataclass(frozen=True)
class Unbroken:
    """A command, its output, and its seconds before and after it began its checkpoint."""

    words: list[object]
    output: Path
    starting: float
    working: float


def run_unbroken(words: list[object], output: Path) -> Unbroken:
    start = time.monotonic()
    with Job([*words, "-o", output]) as job:
        wait_for_checkpoint(job, output)
        begun = time.monotonic()
        while job.process.poll() is None and not output.exists():
            time.sleep(0.01)
        working = time.monotonic() - begun
        if job.process.wait() != 0:
            sys.exit(job.output())
    return Unbroken(words, output, begun - start, working)


@cache
def reference(run: str, folder: Path) -> Unbroken:
    data, output = folder / "data.h5", folder / f"{run}-unbroken.h5"
    if run == "learn":
        words = ["learn", "--like", small_problem.simulate(folder), *LEARN_OPTIONS, "--count", 40]
    elif run == "invert":
        model = reference("learn", folder).output
        words = ["invert", data, "--errors", model, "--adapt", "--no-figure"]
    else:
        save(SCANS[run](), scan := folder / f"{run}.h5")
        words = ["invert", scan, "--no-figure"]
    program = [sys.executable, "-P", "-c", IN_WINDOWS] if run == "ring" else HPCSCATTER
    unbroken = run_unbroken([*program, *words], output)
    if run == "calibrating" and (
        load(output).calibration is None or not load(output).rejected.any()
    ):
        raise Failure("the unbroken run fitted no gains, or set nothing aside")
    return unbroken


def wait_for_checkpoint(job: Job, output: Path) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while job.process.poll() is None and not Path(f"{output}.checkpoint").exists():
        if time.monotonic() > deadline:
            raise Failure(f"no checkpoint was begun:\n{job.output()}")
        time.sleep(0.01)


def strike(job: Job, fault: str, generator: random.Random) -> None:
    # One process has no launcher, and is its own rank.
    ranks, choice = job.ranks() or [job.process.pid], generator.random()
    one = ranks[int(choice * len(ranks))]
    if fault == "SIGKILL of all":
        send(signal.SIGKILL, job.members())
    elif fault == "SIGKILL of one rank":
        send(signal.SIGKILL, [one])
    else:
        send(signal.SIGTERM, generator.choice([[one], ranks, [job.process.pid], job.members()]))


def check_files(folder: Path) -> int:
    """Read every file that has its final name, and return how many there are."""
    paths = [path for path in folder.rglob("[!.]*") if path.is_file()]
    for path in paths:
        try:
            dict(np.load(path)) if path.suffix == ".npz" else load(path)
        except Exception as error:
            raise Failure(f"{path.name} is unreadable: {error}") from error
    return len(paths)


def trial(run: str, fault: str, generator: random.Random, folder: Path) -> str:
    unbroken = reference(run, folder.parent)
    first, second = generator.sample(RANKS, 2)
    early, moment = generator.random() < SHARE_DURING_START, generator.random()
    output = folder / "output.h5"
    command = [*unbroken.words, "-o", output]
    with Job([*command, "--ranks", first]) as job:
        if not early:
            wait_for_checkpoint(job, output)
        # Two ranks may need little more than half of the time.
        time.sleep(moment * (unbroken.starting if early else unbroken.working / min(first, 1.5)))
        strike(job, fault, generator)
        if survivors := job.survivors(PATIENCE_SECONDS):
            raise Failure(f"processes {survivors} keep running:\n{job.output()}")
        status = job.process.wait()
        if fault == "SIGTERM" and not (early or output.exists() or status == 75):
            raise Failure(f"the status is {status}, not 75:\n{job.output()}")
        if status == 0 and not output.exists():
            raise Failure(f"the status is 0, but there is no output:\n{job.output()}")
    files = check_files(folder)
    with Job([*command, "--ranks", second, "--resume"]) as job:
        if job.survivors(5 * PATIENCE_SECONDS) or job.process.wait() != 0:
            raise Failure(f"resuming on {second} rank(s) failed:\n{job.output()}")
    difference = small_problem.difference(run, output, unbroken.output)
    summary = (
        f"ranks {first} then {second}, status {status}, {files} file(s) kept, "
        f"difference {difference:.0e}"
    )
    if not difference <= TOLERANCES[run]:
        raise Failure(summary)
    if litter := [path.name for path in folder.iterdir() if path != output]:
        raise Failure(f"left behind: {litter}")
    return summary


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50, help="faults (default 50)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS, help="skip the others")
    args = parser.parse_args()
    trials = failures = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for number in range(args.count):
            # Any fifteen in a row hold each fault for each run.
            run, fault = RUNS[number % len(RUNS)], FAULTS[number % len(FAULTS)]
            if run not in args.runs:
                continue
            generator = random.Random(f"{args.seed} {number}")
            trials += 1
            (own := folder / str(number)).mkdir()
            try:
                outcome = trial(run, fault, generator, own)
            except (Failure, HpcscatterError) as failure:
                failures += 1
                outcome = f"FAILED: {failure}"
            print(f"{number:3} {run:11} {fault:19} {outcome}", flush=True)
    print(f"faults: {trials - failures} passed, {failures} failed")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
