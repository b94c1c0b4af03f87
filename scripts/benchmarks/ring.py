"""The clinical ring scan's measure, and whole commands on one rank and on two."""

from functools import cache

import numpy as np

import hpcscatter
from benchmarks.common import evenly, relative, table
from benchmarks.counting import Count, count
from benchmarks.optics import INDEX, files_of, stack
from benchmarks.reference import find
from hpcscatter import Medium
from hpcscatter._parallel.memory import size_in_words

WATER, RADIUS = 1500.0, 60.0
SAMPLES = 60


def speed_error(image: Medium, truth: Medium) -> float:
    """The rms error of the sound speed near the centre, in m/s."""
    nodes = np.linspace(-RADIUS, RADIUS, 900)
    ours, true = (WATER / np.sqrt(1 + each.sample(nodes, nodes)).real for each in (image, truth))
    return float(np.sqrt(np.mean((ours - true)[np.hypot(nodes, nodes[:, None]) < RADIUS] ** 2)))


@cache
def ring_on(ranks: int, *options: str) -> tuple[Count, hpcscatter.Result]:
    output = f"ring-{ranks}{''.join(options)}.h5"
    counted = count(ranks, "invert", find("cases/ring.h5"), "--absorbing", *options, "-o", output)
    return counted, hpcscatter.load(output)


def saved_cell() -> str:
    """ODTbrain's 3D cell."""
    files = files_of("fdtd_3d_sino_A180_R6.500.tar.lzma")
    field = stack(files, "field", "real.txt") + 1j * stack(files, "field", "imag.txt")
    scan = {"field": field, "angles": evenly(len(field)), "distance": 0}
    optics = {"wavelength": 6.5, "medium_index": INDEX, "pixel_size": 1}
    hpcscatter.save(hpcscatter.read_measurements(scan | optics), "cell.h5")
    return "cell.h5"


def ranks() -> str:
    learning = "--family", "bumps", "--mesh", "triangles:16204", "--count", SAMPLES, "--trials", 0
    jobs = {
        "`invert blobs.h5`": ("invert", find("cases/blobs.h5")),
        "`invert`, the 3D cell": ("invert", saved_cell()),
        f"`learn`, {SAMPLES} samples": ("learn", "--like", find("cases/peaks.h5"), *learning),
    }
    pairs = {"`invert ring.h5 --absorbing`": [ring_on(number)[0] for number in (1, 2)]}
    for label, words in jobs.items():
        pairs[label] = [count(number, *words, "-o", "output.h5") for number in (1, 2)]
    rows = [
        [
            label,
            *(f"{each.wall_seconds:.1f} s, {size_in_words(each.peak_bytes)}" for each in pair),
            f"{pair[0].wall_seconds / pair[1].wall_seconds:.2f}×",
            f"{pair[0].critical_seconds / pair[1].critical_seconds:.2f}×",
        ]
        for label, pair in pairs.items()
    ]
    (image, result), (bars, _) = ring_on(1), ring_on(1, "--uncertainty")
    error = speed_error(result.medium, hpcscatter.load(find("cases/ring_truth.h5")))
    apart = max(relative(ring_on(number)[1].medium.q, result.medium.q) for number in (2, 3, 16))
    return (
        f"{table(['Command', 'One rank', 'Two ranks', 'Speed-up, timed', 'Counted'], rows)}\n\n"
        f"The ring's error is {error:.2f} m/s, and its verdict is `{result.verdict}`. Its error "
        f"bars take {bars.wall_seconds / image.wall_seconds - 1:.1f} times as long as the image. "
        f"Its images on 2, 3 and 16 ranks differ from that on one by at most {apart:.0e}."
    )
