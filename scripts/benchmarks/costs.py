"""The cost model of --dry-run: what it is fitted to."""

import time

import numpy as np

import hpcscatter
from benchmarks.common import SQUARE, plane_waves, resident_bytes, side_by_side, table
from hpcscatter import Medium
from hpcscatter.experiment._media import peaks
from hpcscatter.forward import Cost, FiniteElements
from hpcscatter.forward._tasks import task_of

SOURCES, REPEATS = 20, 3
MESHES = [
    *(("auto", 10), ("auto", 32), ("auto", 64), ("spectral:8:39", 32)),
    *(("triangles:16204", 4), ("triangles:183198", 10)),
]


def measure_mesh(case: tuple[str, int]) -> Cost:
    """The real cost of a mesh at this multiple of π. It needs a fresh process."""
    like, medium = plane_waves([case[1]], SOURCES), Medium.from_function(peaks, SQUARE, 81)
    hpcscatter.simulate(medium, plane_waves([1], 1, 4))
    engine, idle, seconds, sizes = FiniteElements(case[0]), resident_bytes(), [], []
    forward = engine.build(task_of(like, 0, sources=range(1)))
    for count in (1, SOURCES):
        forward.place(task_of(like, 0, sources=range(count)))
        times = []
        for _ in range(1 + REPEATS):
            began = time.perf_counter()
            forward.evaluate(medium)
            evaluated = time.perf_counter()
            forward.jvp(medium.q)
            times.append([evaluated - began, time.perf_counter() - evaluated])
        seconds.append(np.median(times[1:], axis=0))
        sizes.append(resident_bytes() - idle)
    return Cost(
        engine.cost(task_of(like, 0)).unknowns,
        setup_bytes=sizes[0],
        source_bytes=(sizes[1] - sizes[0]) / (SOURCES - 1),
        setup_seconds=seconds[0][0] - seconds[0][1],
        source_seconds=seconds[1][1] / SOURCES,
    )


def costs() -> str:
    rows = []
    for (mesh, multiple), real in zip(MESHES, side_by_side(measure_mesh, MESHES, 1), strict=True):
        both = real, FiniteElements(mesh).cost(task_of(plane_waves([multiple], SOURCES), 0))
        cells = [
            " (".join(f"{scale * getattr(cost, name):.3g}" for cost in both) + ")"
            for name, scale in (
                ("setup_seconds", 1),
                ("source_seconds", 1e3),
                ("setup_bytes", 2**-20),
                ("source_bytes", 2**-20),
            )
        ]
        rows.append([f"`{mesh}`, {multiple}π", f"{real.unknowns:,}", *cells])
    header = ["Mesh", "Unknowns", "Factorising, s", "A solve, ms", "Factors, MiB", "A source, MiB"]
    return table(header, rows)
