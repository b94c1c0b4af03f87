"""A clinical ring scan: its time on one and two ranks, and how well it uses a core."""

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hpcscatter
from benchmarks.common import command, relative, table
from benchmarks.common import ring as circle
from benchmarks.reference import find
from hpcscatter import Acquisition, Measurements, Medium
from hpcscatter._parallel.memory import size_in_words
from hpcscatter._progress import duration
from hpcscatter.experiment._media import built_in_medium
from hpcscatter.forward._elements.forward_map import BLOCK, ElementMap
from hpcscatter.mixture._density import complex_normal
from hpcscatter.problem._antennas import direct_field

WATER, RADIUS = 1500.0, 60.0


def ring_scan(megahertz: np.ndarray, count: int, half: float) -> Acquisition:
    return Acquisition(
        2e3 * np.pi * megahertz / WATER, *[circle(count, 110)] * 2, (-half, half) * 2
    )


MODEST = ring_scan(np.linspace(0.25, 0.7, 7), 256, 64)
FULL = ring_scan(np.linspace(0.3, 1.25, 20), 512, 75)


def speed_error(image: Medium, truth: Medium) -> float:
    """The rms error of the sound speed near the centre, in m/s."""
    nodes = np.linspace(-RADIUS, RADIUS, 900)
    ours, true = (WATER / np.sqrt(1 + each.sample(nodes, nodes)).real for each in (image, truth))
    return float(np.sqrt(np.mean((ours - true)[np.hypot(nodes, nodes[:, None]) < RADIUS] ** 2)))


def as_total(data: Measurements) -> Measurements:
    """The total fields, with an unknown strength for each source and wavenumber."""
    like = data.acquisition
    direct = [direct_field(each, like.illumination, like.detection) for each in like.wavenumbers]
    draws = complex_normal(np.random.default_rng(0), (*like.shape[:2], 1))
    strengths = np.exp(0.3 * draws.real + 10j * draws.imag)
    return Measurements(like, total=strengths * (data.values + np.array(direct)))


def ring() -> str:
    scan, truth = find("cases/ring.h5"), hpcscatter.load(find("cases/ring_truth.h5"))
    data, rows, images = hpcscatter.read_measurements(scan), [], []
    hpcscatter.save(as_total(data), "total.h5")
    for label, file, ranks in (
        ("scattered", scan, 1),
        ("scattered", scan, 2),
        ("total", "total.h5", 1),
    ):
        output = f"{label}-{ranks}.h5"
        seconds = command("invert", file, "--absorbing", "-o", output, "--ranks", ranks)
        result, expected = hpcscatter.load(output), hpcscatter.forecast("invert", data, ranks=ranks)
        images.append(result.medium.q)
        rows.append(
            [
                f"{label} fields",
                ranks,
                f"{speed_error(result.medium, truth):.2f} m/s",
                f"`{result.verdict}`",
                f"{seconds:.0f} s ({expected.seconds:.0f} s)",
                f"{size_in_words(result.peak_memory)} ({size_in_words(expected.bytes_per_rank)})",
                f"{relative(images[-1], images[0]):.0e}",
            ]
        )
    header = ["Data", "Ranks", "Error", "Verdict", "Time"]
    return table([*header, "Memory of a rank", "From the first"], rows)


def simulated_full_scan() -> Path:
    if not Path("full.h5").exists():
        hpcscatter.save(built_in_medium("ring", FULL.domain), "phantom.h5")
        hpcscatter.save(Measurements(FULL, np.ones(FULL.shape)), "like.h5")
        words = "phantom.h5", "--like", "like.h5", "--noise", 0.02, "-o", "full.h5"
        command("simulate", *words, "--ranks", 2)
    return Path("full.h5")


def full_scan() -> str:
    truth = built_in_medium("ring", FULL.domain)
    seconds = command(
        "invert", simulated_full_scan(), "--absorbing", "-o", "full-image.h5", "--ranks", 2
    )
    result, expected = (
        hpcscatter.load("full-image.h5"),
        hpcscatter.forecast("invert", FULL, ranks=2),
    )
    row = [
        f"{speed_error(result.medium, truth):.2f} m/s",
        f"`{result.verdict}`",
        f"{seconds / 60:.1f} min ({duration(expected.seconds)})",
        f"{size_in_words(result.peak_memory)} ({size_in_words(expected.bytes_per_rank)})",
    ]
    return table(["Error", "Verdict", "Time", "Memory of a rank"], [row])


def product_rate(kind: type) -> float:
    """The real operations in a second of a large complex matrix product."""
    matrix, seconds = np.ones((1200, 1200), kind), []
    for _ in range(3):
        other, began = matrix.copy(), time.process_time()
        matrix @ other
        seconds.append(time.process_time() - began)
    return 8 * len(matrix) ** 3 / min(seconds)


def operations(forward: Any, *, solving: bool) -> Counter[type]:
    """Of one call on a map of transceivers, by precision. Only matrix products are counted."""
    mesh, sources = forward.mesh, len(forward._sources)
    elements, inner, sides = mesh._response.shape
    products = len(mesh.nodes.points) * sources * (sources + BLOCK) / 2
    counts = Counter({np.complex64: 8 * (products + elements * sides**2 * (inner + sources))})
    if solving:
        counts[complex] = 8 * elements * inner**2 * (inner / 3 + sides)
        with mesh._factors._factors._factors() as factors:
            # MUMPS counts a complex addition or multiplication as one.
            counts[complex] += 4 * factors.getMumpsRinfog(3)
            counts[complex] += 16 * factors.getMumpsInfog(29) * sources
    return counts


def rate() -> str:
    done: Counter[type] = Counter()

    def counted(method: Callable[..., Any], solving: bool) -> Callable[..., Any]:
        def call(forward: ElementMap, argument: Any) -> Any:
            value = method(forward, argument)
            done.update(operations(forward, solving=solving))
            return value

        return call

    originals = {name: getattr(ElementMap, name) for name in ("evaluate", "jvp", "vjp")}
    data, began = hpcscatter.read_measurements(find("cases/ring.h5")), time.process_time()
    try:
        for name, method in originals.items():
            setattr(ElementMap, name, counted(method, name == "evaluate"))
        hpcscatter.invert(data, absorbing=True, solver="mumps")
    finally:
        for name, method in originals.items():
            setattr(ElementMap, name, method)
    seconds, rates = time.process_time() - began, {kind: product_rate(kind) for kind in done}
    rows = [
        [
            "double" if kind is complex else "single",
            f"{done[kind] / 1e9:,.0f} Gflop",
            f"{rates[kind] / 1e9:.0f} Gflop/s",
            f"{done[kind] / rates[kind] / seconds:.0%}",
        ]
        for kind in done
    ]
    share = sum(done[kind] / rates[kind] for kind in done) / seconds
    header = ["Precision", "Work", "The core's rate", f"Share of the {seconds:.0f} s, at that rate"]
    return table(header, [*rows, ["both", "", "", f"{share:.0%}"]])
