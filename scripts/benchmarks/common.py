"""What the benchmarks share: processes, set-ups, tables and plots."""

import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import numpy as np
from problems.small_problem import HPCSCATTER

from hpcscatter import Acquisition, Measurements, Medium
from hpcscatter._parallel.cores import usable_cores
from hpcscatter.experiment._description import along_edge
from hpcscatter.experiment._inputs import data_of, read_inputs
from hpcscatter.problem._geometry import Domain

SQUARE = Domain(-1, 1, -1, 1)


def command(*words: object, environment: dict[str, str] | None = None) -> float:
    """Run hpcscatter, and return the seconds that it took."""
    began = time.perf_counter()
    line = [*HPCSCATTER, *map(str, words)]
    done = subprocess.run(line, capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - began


def timed(task: Callable[[], Any]) -> tuple[float, Any]:
    """The processor's seconds, and the outcome."""
    began, outcome = time.process_time(), task()
    return time.process_time() - began, outcome


def side_by_side(task: Callable[..., Any], cases: Iterable[Any], cores: int = 0) -> list[Any]:
    """Run the task on each case, each in a fresh process, on all cores or so many."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores or usable_cores(), context, max_tasks_per_child=1) as pool:
        return list(pool.map(task, cases))


def resident_bytes() -> int:
    with open("/proc/self/statm") as status:  # noqa: PTH123
        return int(status.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def evenly(count: int) -> np.ndarray:
    return 2 * np.pi * np.arange(count) / count


def ring(count: int, radius: float) -> np.ndarray:
    return radius * np.column_stack([np.cos(evenly(count)), np.sin(evenly(count))])


def plane_waves(multiples: Iterable[float], sources: int = 20, receivers: int = 400) -> Acquisition:
    """A set-up like the paper's, at these multiples of π."""
    wavenumbers = np.pi * np.array(list(multiples))
    return Acquisition(wavenumbers, evenly(sources), along_edge(SQUARE, receivers), SQUARE)


@cache
def example(name: str) -> tuple[Measurements, Medium]:
    """The data and the true medium of a built-in experiment."""
    inputs = read_inputs(name)
    return data_of(inputs, {"seed": 0}), inputs.truth


def relative(value: np.ndarray, reference: np.ndarray) -> float:
    return float(np.linalg.norm(value - reference) / np.linalg.norm(reference))


def percent(fraction: float) -> str:
    return f"{float(f'{100 * fraction:.3g}'):g}%"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def axes_for(rows: int, columns: int, width: float, height: float) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), layout="constrained", dpi=90)
    return figure, figure.subplots(rows, columns, squeeze=False)
