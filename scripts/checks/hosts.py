"""Run `learn` and `invert` across two private hosts, and lose one of them. Run as root.

Arguments choose the checks whose names hold any of them.
"""

import re
import sys
from functools import cache
from pathlib import Path

import numpy as np
from cluster.private_hosts import CABLE, Hosts, private_hosts
from cluster.processes import Job, wait_for
from problems import small_problem
from problems.small_problem import HPCSCATTER, LEARN_OPTIONS

from checks.running import expect, expect_match, in_small_problem, run_checks
from hpcscatter import load

PATIENCE_SECONDS = 120
WORDS = {
    "learn": ["learn", "--like", "data.h5", *LEARN_OPTIONS, "--count", "40"],
    "invert": ["invert", "data.h5", "--no-figure"],
}


@cache
def on_one_process(command: str) -> str:
    small_problem.run(*WORDS[command], "-o", f"{command}.h5")
    return f"{command}.h5"


def finish(command: list[str]) -> str:
    with Job(command) as job:
        ended = not job.survivors(PATIENCE_SECONDS)
        expect(ended and job.process.wait() == 0, f"it hangs or fails:\n{job.output()}")
        return job.output()


def across_hosts(command: str, *options: str) -> str:
    with private_hosts() as hosts:
        finish([*hosts.launcher(), *HPCSCATTER, *WORDS[command], *options, "-o", "across.h5"])
        sent = [host.bytes_sent() for host in (hosts.first, hosts.second)]
    # More than the launcher's own traffic, and than the data.
    expect(min(sent) > 10 * load("data.h5").values.nbytes, f"only {sent} bytes crossed the cable")
    difference = expect_match(command, "across.h5", on_one_process(command))
    return f"difference {difference:.0e}, {sum(sent) / 2**20:.1f} MiB sent"


def lose_second_host(hosts: Hosts, command: str, output: str, parts: int, *, silent: bool) -> None:
    with Job([*hosts.launcher(), *HPCSCATTER, *WORDS[command], "-o", output]) as job:

        def has_saved() -> bool:
            expect(job.process.poll() is None, f"it ended too soon:\n{job.output()}")
            return len(list(Path(f"{output}.checkpoint").glob("part-*"))) >= parts

        wait_for(has_saved, "the first parts", PATIENCE_SECONDS)
        if silent:
            hosts.second.ip(f"link set {CABLE} down")
        hosts.second.kill_all()
        # Nothing tells MPI of a silent loss. A scheduler kills the job, as leaving the block does.
        if not silent:
            expect(not job.survivors(PATIENCE_SECONDS), f"ranks keep running:\n{job.output()}")
            expect(job.process.wait() != 0, f"the status is 0:\n{job.output()}")
    expect(not Path(output).exists(), "it finished before the host was lost")


def learning_agrees_with_one_process() -> str:
    return across_hosts("learn")


def inverting_agrees_with_one_process() -> str:
    return across_hosts("invert")


def a_factorisation_shared_by_the_hosts_agrees() -> str:
    return across_hosts("invert", "--ranks-per-solve", "2")


def a_host_that_falls_silent_costs_no_sample() -> str:
    with private_hosts() as hosts:
        lose_second_host(hosts, "learn", "silent.h5", 8, silent=True)
    saved = sorted(path.name for path in Path("silent.h5.checkpoint").glob("part-*"))
    # The second host's share is the second half.
    expect(int(re.findall(r"\d+", saved[-1])[0]) >= 20, "the lost host had saved nothing")
    output = finish([*HPCSCATTER, *WORDS["learn"], "-o", "silent.h5", "--resume"])
    expect(f"resumed with {len(saved)} of 40" in output, f"{len(saved)} were saved:\n{output}")
    difference = expect_match("learn", "silent.h5", on_one_process("learn"))
    return f"all {len(saved)} saved samples were used, difference {difference:.0e}"


def a_host_that_crashes_costs_no_stage() -> str:
    with private_hosts() as hosts:
        lose_second_host(hosts, "invert", "crash.h5", 3, silent=False)
        state = Path("crash.h5.checkpoint/part-state.hpcscatter.npz")
        stages = int(np.load(state)["entry-stages"])
        resume = [*hosts.launcher(3), *HPCSCATTER, *WORDS["invert"], "-o", "crash.h5", "--resume"]
        output = finish(resume)
    last = load("crash.h5").history[stages - 1].wavenumber
    expect(f"resumed after wavenumber {last:.4g}" in output, f"{stages} were saved:\n{output}")
    difference = expect_match("invert", "crash.h5", on_one_process("invert"))
    return f"all {stages} saved stages were used, difference {difference:.0e}"


CHECKS = (
    learning_agrees_with_one_process,
    inverting_agrees_with_one_process,
    a_factorisation_shared_by_the_hosts_agrees,
    a_host_that_falls_silent_costs_no_sample,
    a_host_that_crashes_costs_no_stage,
)

if __name__ == "__main__":
    with in_small_problem():
        sys.exit(run_checks("hosts", CHECKS))
