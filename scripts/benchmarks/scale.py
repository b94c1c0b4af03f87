"""How time and memory grow with the job, and that memory does not grow with its length."""

import json
import subprocess
import sys
import time

import numpy as np
from problems import exact

import hpcscatter
from benchmarks.common import (
    SQUARE,
    evenly,
    plane_waves,
    relative,
    resident_bytes,
    ring,
    side_by_side,
    table,
)
from benchmarks.costs import measure_mesh
from hpcscatter import Acquisition, Medium
from hpcscatter._parallel.launch import detect_launch
from hpcscatter._parallel.launcher import launch_prefix, load_mpi
from hpcscatter._parallel.memory import peak_memory, size_in_words
from hpcscatter._parallel.world import join_world
from hpcscatter.experiment._media import peaks
from hpcscatter.forward import ForwardOperator
from hpcscatter.forward._elements.mesh_choice import parse_mesh

SMALL = Medium.from_function(peaks, SQUARE, 101)
LARGE_MESH = "spectral:8:124"


def job(case: tuple[str, int, int]) -> tuple[float, float]:
    """The seconds of a job, and the bytes that it adds to a process that has done a tiny one."""
    task, samples, receivers = case
    like = plane_waves([2, 4], 10, receivers)
    data = hpcscatter.simulate(SMALL, like, noise=0.02)
    work = {
        "learn": lambda: hpcscatter.learn(like, "bumps", mesh="triangles:4000", count=samples),
        "invert": lambda: hpcscatter.invert(data),
    }[task]
    hpcscatter.invert(hpcscatter.simulate(SMALL, plane_waves([1], 1, 4)), resolution=4)
    idle, began = resident_bytes(), time.perf_counter()
    work()
    return time.perf_counter() - began, peak_memory() - idle


def growth() -> str:
    small, big = side_by_side(measure_mesh, [("spectral:8:11", 10), ("spectral:8:39", 32)], 1)
    label = f"one factorisation, κ = 10π to 32π, {small.unknowns:,} to {big.unknowns:,} unknowns"
    pairs = {label: [(cost.setup_seconds, cost.setup_bytes) for cost in (small, big)]}
    for label, cases in {
        "`learn`, 40 to 400 samples": [("learn", 40, 200), ("learn", 400, 200)],
        "`learn`, 200 to 2,000 receivers": [("learn", 40, 200), ("learn", 40, 2000)],
        "`invert`, 200 to 2,000 receivers": [("invert", 0, 200), ("invert", 0, 2000)],
    }.items():
        pairs[label] = side_by_side(job, cases, 1)
    rows = [
        [label, *(f"{b / a:.1f}×" for a, b in zip(*pair, strict=True))]
        for label, pair in pairs.items()
    ]
    return table(["Ten times the size", "Time", "Memory"], rows)


def large_solve() -> None:
    """One rank's part in the weak disc at κ = 100π."""
    comm = join_world(detect_launch())
    disc = Medium.from_function(
        lambda x, y: 0.01 * np.clip((0.4 - np.hypot(x, y)) * 2000 + 0.5, 0, 1),
        (-0.5, 0.5, -0.5, 0.5),
        2001,
    )
    like = Acquisition([100 * np.pi], evenly(2), ring(400, 0.95), SQUARE)
    began = time.perf_counter()
    data = hpcscatter.simulate(disc, like, mesh=LARGE_MESH, comm=comm, ranks_per_solve=comm.size)
    seconds, memory = time.perf_counter() - began, max(comm.allgather(peak_memory()))
    if comm.rank == 0:
        series = exact.disc(like.wavenumbers[0], 0.01, 0.4, like.sources, like.receivers)
        np.save(f"large-{comm.size}.npy", data.scattered)
        print(json.dumps([relative(data.scattered[0], series), seconds, memory]))


def large() -> str:
    rows, unknowns = [], parse_mesh(LARGE_MESH).unknowns(SQUARE, 100 * np.pi, 1)
    for count in (1, 2):
        prefix, environment = launch_prefix(load_mpi(), count)
        code = "from benchmarks.scale import large_solve; large_solve()"
        output = subprocess.check_output([*prefix, sys.executable, "-c", code], env=environment)
        error, seconds, memory = json.loads(output)
        change = relative(np.load(f"large-{count}.npy"), np.load("large-1.npy"))
        cost = f"{seconds:.0f} s", size_in_words(memory)
        rows.append([count, f"{unknowns:,}", f"{error:.1e}", f"{change:.0e}", *cost])
    header = [
        "`--ranks-per-solve`",
        "Unknowns",
        "Error",
        "From one rank's",
        "Time",
        "Memory of a rank",
    ]
    return table(header, rows)


def leaks() -> str:
    like = plane_waves([1], 2, 8)
    data = hpcscatter.simulate(SMALL, like, noise=0.02)
    with ForwardOperator(like, derivatives=False) as operator:
        rows, scales = [], iter(np.linspace(0.99, 1, 2001))
        for label, count, work in (
            (
                "2,000 factorisations",
                2000,
                lambda: operator.evaluate(Medium(SMALL.x, SMALL.y, SMALL.q * next(scales))),
            ),
            ("200 calls of `simulate`", 200, lambda: hpcscatter.simulate(SMALL, like)),
            (
                "200 calls of `invert`, with error bars",
                200,
                lambda: hpcscatter.invert(data, mesh="coarse", resolution=6, uncertainty=True),
            ),
        ):
            sizes = []
            for _ in range(count):
                work()
                sizes.append(resident_bytes() / 2**20)
            rows.append([label, *(f"{sizes[at]:.1f} MiB" for at in (count // 10, count // 2, -1))])
    return table(["Work", "After a tenth", "After half", "At the end"], rows)
