"""The bytes that each step puts on the cable between two private hosts. Needs root."""

import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from cluster.private_hosts import bytes_sent, private_hosts

import hpcscatter
from benchmarks.common import SQUARE, plane_waves, table
from hpcscatter._parallel.launch import detect_launch
from hpcscatter._parallel.team import Team
from hpcscatter._parallel.world import join_world
from hpcscatter.experiment._media import peaks

REPEATS, SAMPLES = 100, 20


def measure_steps() -> None:
    """One rank's part: print each step's label, its size in values' bytes, and the bytes sent."""
    comm = join_world(detect_launch())
    team, like = Team(comm), plane_waves([1, 2, 3, 4], 10, 100)
    medium = hpcscatter.Medium.from_function(peaks, SQUARE, 101)
    data = hpcscatter.simulate(medium, like, noise=0.02)
    image = hpcscatter.invert(data).medium.q

    def sent(step: Callable[[], object], repeats: int = 1) -> float:
        comm.Barrier()
        before = bytes_sent()
        for _ in range(repeats):
            step()
        comm.Barrier()
        return comm.allreduce(bytes_sent() - before) / repeats / comm.size

    def learning(count: int) -> float:
        options = {"mesh": "triangles:2000", "components": 2, "count": count, "comm": comm}
        return sent(lambda: hpcscatter.learn(like, "bumps", **options))

    def inverting(**options: object) -> float:
        return sent(lambda: hpcscatter.invert(data, comm=comm, **options))

    few, more, size = learning(SAMPLES), learning(2 * SAMPLES), data.scattered.nbytes
    rows = [
        ("The check for failures, before every collective", 0, sent(team.synchronise, REPEATS)),
        ("A gradient's or a Hessian product's sum", image.nbytes,
         sent(lambda: team.sum(np.ones_like(image)), REPEATS)),
        ("`simulate`", size, sent(lambda: hpcscatter.simulate(medium, like, comm=comm))),
        (f"`learn`, {SAMPLES} samples", SAMPLES * size, few),
        (f"`learn`, {2 * SAMPLES} samples", 2 * SAMPLES * size, more),
        ("`invert`", image.nbytes, inverting()),
        ("`invert --ranks-per-solve 2`", image.nbytes, inverting(ranks_per_solve=2)),
    ]  # fmt: skip
    if team.is_root:
        print(json.dumps(rows))


def traffic() -> str:
    code = f"import sys; sys.path.insert(0, {str(Path(__file__).parents[1])!r}); "
    code += "from benchmarks.traffic import measure_steps; measure_steps()"
    with private_hosts() as hosts:
        output = subprocess.check_output([*hosts.launcher(), sys.executable, "-c", code])
    rows = [
        [label, f"{sent / 1e3:,.1f}", f"{sent / size:.3g}" if size else ""]
        for label, size, sent in json.loads(output)
    ]
    return table(["Step", "kB that a host sends", "In images, or data"], rows)
