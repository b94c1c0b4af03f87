"""Running a list of checks, each a function that raises if it fails."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path

from problems import small_problem


def expect(condition: object, failure: str) -> None:
    if not condition:
        raise AssertionError(failure)


def expect_match(command: str, path: str, reference: str) -> float:
    difference = small_problem.difference(command, Path(path), Path(reference))
    failure = f"{path} differs from a plain run by {difference:.0e}"
    expect(difference <= small_problem.TOLERANCE, failure)
    return difference


@contextmanager
def in_small_problem() -> Iterator[None]:
    """Work in a new folder, of an awkward name, that holds the small problem's files."""
    with tempfile.TemporaryDirectory(prefix="a folder's name ") as folder, chdir(folder):
        small_problem.simulate(Path())
        yield


def run_checks(title: str, checks: Sequence[Callable[[], str | None]]) -> int:
    """Run those whose names hold any word of the command line, and return the exit status."""
    chosen = [c for c in checks if any(word in c.__name__ for word in sys.argv[1:] or [""])]
    failures = 0
    for check in chosen:
        began = time.monotonic()
        try:
            outcome = f"ok, {remark}" if (remark := check()) else "ok"
        except (AssertionError, TimeoutError, subprocess.SubprocessError) as failure:
            failures += 1
            outcome = f"FAILED: {failure}"
        name = check.__name__.replace("_", " ")
        print(f"{time.monotonic() - began:4.0f} s  {name}: {outcome}", flush=True)
    print(f"{title}: {len(chosen) - failures} passed, {failures} failed")
    return 1 if failures or not chosen else 0
