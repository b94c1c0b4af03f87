"""Strong scaling of a whole command: timed on the cores at hand, counted to 16 ranks, projected."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from problems import small_problem

import hpcscatter
from benchmarks.common import axes_for, command, relative, ring, table
from benchmarks.counting import Count, count
from benchmarks.ring import WATER, speed_error
from hpcscatter._parallel.cores import usable_cores
from hpcscatter._parallel.memory import size_in_words
from hpcscatter.experiment._media import built_in_medium

COUNTED, PROJECTED = (1, 2, 16), (100, 1000)
# An assumed network: the seconds of one hop, and the bytes that a rank sends in a second.
LATENCY, BANDWIDTH = 5e-6, 2e9


def projected(fewer: Count, more: Count, ranks: np.ndarray) -> dict[str, np.ndarray]:
    """The terms of the time: Amdahl's law through two counts, and the assumed network."""
    gained = max(fewer.critical_seconds - more.critical_seconds, 0)
    divided = min(gained / (1 / fewer.ranks - 1 / more.ranks), more.critical_seconds * more.ranks)
    return {
        "work that divides": divided / ranks,
        "work that does not": np.full(len(ranks), more.critical_seconds - divided / more.ranks),
        "messages": more.collectives * LATENCY * np.log2(ranks) + more.bytes_sent / BANDWIDTH,
    }


def full_scan() -> hpcscatter.Medium:
    """Simulate `full.h5` on the finest mesh, unless it is there, and return its phantom."""
    wavenumbers = 2e3 * np.pi * np.linspace(0.3, 1.25, 20) / WATER
    like = hpcscatter.Acquisition(wavenumbers, *[ring(512, 110)] * 2, (-75, 75) * 2)
    truth = built_in_medium("ring", like.domain)
    if not Path("full.h5").exists():
        hpcscatter.save(truth, "phantom.h5")
        hpcscatter.save(hpcscatter.Measurements(like, np.ones(like.shape)), "like.h5")
        words = "phantom.h5", "--like", "like.h5", "--noise", 0.02, "-o", "full.h5"
        command("simulate", *words, "--ranks", 2)
    return truth


def scaling() -> str:
    truth = full_scan()
    idle = count(1, "invert", small_problem.simulate(Path()), "-o", "small.h5").peak_bytes
    counts = [count(n, "invert", "full.h5", "--absorbing", "-o", f"full-{n}.h5") for n in COUNTED]
    results = [hpcscatter.load(f"full-{number}.h5") for number in COUNTED]
    images = [result.medium.q for result in results]
    draw(counts).savefig("scaling.png")
    serial = counts[0].critical_seconds
    rows = [
        [
            each.ranks,
            f"{each.wall_seconds:.0f} s" if each.ranks <= usable_cores() else "",
            f"{each.critical_seconds:.0f} s",
            f"{serial / each.critical_seconds:.1f}×",
            size_in_words(each.bytes_sent),
            size_in_words(max(each.peak_bytes - idle, 0)),
            f"{relative(image, images[0]):.0e}",
        ]
        for each, image in zip(counts, images, strict=True)
    ]
    terms = projected(*counts[-2:], np.array(PROJECTED))
    for number, seconds in zip(PROJECTED, sum(terms.values()), strict=True):
        cells = f"{seconds:.0f} s, projected", f"{serial / seconds:.1f}×"
        rows.append([f"{number:,}", "", *cells, "", "", ""])
    header = ["Ranks", "Timed", "Critical path", "Speed-up", "A rank sends", "A rank's memory"]
    parts = ", ".join(f"{term} {seconds[-1]:.1f} s" for term, seconds in terms.items())
    longest = Counter(counts[-1].critical_by_function).most_common(3)
    functions = ", ".join(f"`{function}` {seconds:.1f} s" for function, seconds in longest)
    return (
        "![Strong scaling](images/scaling.png)\n\n"
        f"{table([*header, 'Image, from the first'], rows)}\n\n"
        f"The error is {speed_error(results[0].medium, truth):.2f} m/s, and the verdict is "
        f"`{results[0].verdict}`. "
        f"Memory is counted beyond the {size_in_words(idle)} that a tiny scan takes. "
        f"On {PROJECTED[-1]:,} ranks the terms are: {parts}. "
        f"The longest parts of the critical path on {COUNTED[-1]} ranks are {functions}."
    )


def draw(counts: Sequence[Count]) -> object:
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
    axes.set(xlabel="ranks", ylabel="seconds", title="512 transceivers, 20 frequencies")
    axes.legend(frameon=False, loc="lower left")
    return figure
