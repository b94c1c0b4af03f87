"""Strong scaling of a whole command: timed on the cores at hand, counted to 16 ranks, projected."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from problems import small_problem

import hpcscatter
from benchmarks.common import axes_for, relative, table
from benchmarks.counting import Count, count
from benchmarks.reference import find
from benchmarks.ring import simulated_full_scan
from hpcscatter._parallel.cores import usable_cores
from hpcscatter._parallel.memory import size_in_words

PROJECTED = (100, 1000)
# An assumed network: the seconds of one hop, and the bytes that a rank sends in a second.
LATENCY, BANDWIDTH = 5e-6, 2e9


def scaling() -> str:
    return strong_scaling("scaling", find("cases/ring.h5"), (1, 2, 4, 8, 16))


def full_scaling() -> str:
    return strong_scaling("full_scaling", simulated_full_scan(), (1, 2, 8, 16))


def projected(fewer: Count, more: Count, ranks: np.ndarray) -> dict[str, np.ndarray]:
    """The terms of the time: Amdahl's law through two counts, and the assumed network."""
    gained = max(fewer.critical_seconds - more.critical_seconds, 0)
    divided = min(gained / (1 / fewer.ranks - 1 / more.ranks), more.critical_seconds * more.ranks)
    return {
        "work that divides": divided / ranks,
        "work that does not": np.full(len(ranks), more.critical_seconds - divided / more.ranks),
        "messages": more.collectives * LATENCY * np.log2(ranks) + more.bytes_sent / BANDWIDTH,
    }


def strong_scaling(name: str, scan: Path, ranks: Sequence[int]) -> str:
    idle = count(1, "invert", small_problem.simulate(Path()), "-o", "small.h5").peak_bytes
    counts = [count(n, "invert", scan, "--absorbing", "-o", f"{name}-{n}.h5") for n in ranks]
    images = [hpcscatter.load(f"{name}-{n}.h5").medium.q for n in ranks]
    draw(counts, scan.name).savefig(f"{name}.png")
    serial = counts[0].critical_seconds
    rows = [
        [
            each.ranks,
            f"{each.wall_seconds:.1f} s" if each.ranks <= usable_cores() else "",
            f"{each.critical_seconds:.1f} s",
            f"{serial / each.critical_seconds:.1f}×",
            size_in_words(each.bytes_sent),
            size_in_words(max(each.peak_bytes - idle, 0)),
            f"{relative(image, images[0]):.0e}" if image.shape == images[0].shape else "differs",
        ]
        for each, image in zip(counts, images, strict=True)
    ]
    terms = projected(*counts[-2:], np.array(PROJECTED))
    for number, seconds in zip(PROJECTED, sum(terms.values()), strict=True):
        cells = f"{seconds:.1f} s, projected", f"{serial / seconds:.1f}×"
        rows.append([f"{number:,}", "", *cells, "", "", ""])
    header = ["Ranks", "Timed", "Critical path", "Speed-up", "A rank sends", "A rank's memory"]
    parts = ", ".join(f"{term} {seconds[-1]:.1f} s" for term, seconds in terms.items())
    longest = Counter(counts[-1].critical_by_function).most_common(3)
    functions = ", ".join(f"`{function}` {seconds:.1f} s" for function, seconds in longest)
    return (
        f"![Strong scaling](images/{name}.png)\n\n"
        f"{table([*header, 'Image, from the first'], rows)}\n\n"
        f"Memory is counted beyond the {size_in_words(idle)} that a tiny scan takes. "
        f"On {PROJECTED[-1]:,} ranks the terms are: {parts}. "
        f"The longest parts of the critical path on {ranks[-1]} ranks are {functions}."
    )


def draw(counts: Sequence[Count], title: str) -> object:
    figure, ((axes,),) = axes_for(1, 1, 7, 4.4)
    ranks, critical = np.transpose([(each.ranks, each.critical_seconds) for each in counts])
    beyond = np.geomspace(ranks[-1], PROJECTED[-1])
    terms = projected(*counts[-2:], beyond)
    timed = [(each.ranks, each.wall_seconds) for each in counts if each.ranks <= usable_cores()]
    axes.loglog(
        [1, PROJECTED[-1]], critical[0] / np.array([1, PROJECTED[-1]]), "0.8", label="ideal"
    )
    axes.plot(*np.transpose(timed), "ks", markersize=9, fillstyle="none", label="timed")
    axes.plot(ranks, critical, "C0o-", label="counted")
    axes.plot(beyond, sum(terms.values()), "C0--", label="projected, the sum of:")
    limit = max(terms, key=lambda term: terms[term][-1])
    for colour, (term, seconds) in enumerate(terms.items(), 1):
        axes.plot(beyond, seconds, f"C{colour}:", label=term + " (the limit)" * (term == limit))
    ticks = [*map(int, ranks), *PROJECTED]
    axes.set_xticks(ticks, map(str, ticks))
    axes.set(xlabel="ranks", ylabel="seconds", title=f"invert {title} --absorbing")
    axes.legend(frameon=False, loc="lower left")
    return figure
