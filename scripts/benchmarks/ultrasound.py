"""A scanner's traces: their image, the cost of a density, and converting a large scan."""

from dataclasses import replace

import h5py
import numpy as np

import hpcscatter as hs
from benchmarks.common import ring, side_by_side, table, timed
from benchmarks.reference import find
from hpcscatter._parallel.memory import peak_memory, size_in_words
from hpcscatter.forward import ForwardOperator
from hpcscatter.problem._acquisition import at_wavenumbers

WATER, RADIUS = 1500.0, 41.0
# The loss of scanner.h5 is at all frequencies what its true map gives at this one, in MHz.
LOSS_AT = 0.55


def arrays_of(name: str) -> dict[str, np.ndarray]:
    with h5py.File(find(f"cases/{name}.h5")) as file:
        return {key: entry[()] for key, entry in file.items()}


def scored(result: hs.Result) -> tuple[float, float]:
    """The rms error of the speed in m/s, and the body's mean attenuation over the true one."""
    truth, top = arrays_of("scanner_truth"), result.data.acquisition.wavenumbers.real.max()
    index = np.sqrt(1 + result.medium.sample(truth["x"], truth["y"]) + 0j)
    errors = WATER / index.real - WATER / np.sqrt(1 + truth["q"])
    inside, body = np.hypot(truth["x"], truth["y"][:, None]) < RADIUS, truth["loss"] > 0.1
    decibels_per_cm = index.imag * top * 200 / np.log(10)
    loss = decibels_per_cm[body].mean() / (LOSS_AT * truth["loss"][body].mean())
    return float(np.sqrt(np.mean(errors[inside] ** 2))), float(loss)


def scanner() -> str:
    whole, rows = arrays_of("scanner"), []
    samples = len(whole["time"])
    passed = np.fft.rfftfreq(samples, whole["time"][1]) >= 0.5
    high = {key: np.fft.irfft(np.fft.rfft(whole[key]) * passed) for key in whole if "traces" in key}
    for label, scan in {
        "as recorded": whole,
        "nothing below 0.5 MHz": whole | high,
        "no water shot": {key: each for key, each in whole.items() if key != "reference_traces"},
    }.items():
        seconds, result = timed(lambda s=scan: hs.invert(hs.read_measurements(s), absorbing=True))
        error, loss = scored(result)
        cells = f"{error:.1f} m/s", f"{loss:.2f}", f"`{result.verdict}`", f"{seconds:.0f} s"
        rows.append([label, *cells])
    return table(["Scan", "Error of the speed", "Mean loss over true", "Verdict", "CPU time"], rows)


def acoustic_solve() -> str:
    """All sources at the top wavenumber of ring.h5: a new mesh, and the best of three new media."""
    like = at_wavenumbers(hs.load(find("cases/ring.h5")).acquisition, [-1])
    truth, rows = hs.load(find("cases/ring_truth.h5")), []
    for physics in ("scalar", "acoustic"):
        with ForwardOperator(replace(like, physics=physics)) as operator:
            operator.tolerance, operator.index = 5e-3, 1.0
            media = (
                replace(truth, q=part * truth.q, density=1 - part * truth.q.real)
                for part in (0.7, 0.8, 0.9, 1)
            )
            first, *later = (timed(lambda m=each: operator.evaluate(m))[0] for each in media)
        rows.append([physics, f"{first:.2f} s", f"{min(later):.2f} s"])
    return table(["Physics", "First medium", "Each further one"], rows)


def conversion() -> str:
    """512 × 512 traces of 2,000 samples, with a water shot, misplaced elements and an echo."""
    rng, stated, step = np.random.default_rng(0), ring(512, 110), 0.1
    places, noise = stated + rng.normal(0, 0.05, stated.shape), rng.normal(0, 5, (1024, 2000))
    # The pulse at each tenth of a sample, from long before it to long after.
    times = step / 10 * np.arange(-30_000, 30_000)
    pulse = 3000 * np.exp(-(times**2) / 3) * np.sin(2 * np.pi * 0.6 * times)

    def arriving(paths: np.ndarray) -> np.ndarray:
        starts = 30_000 - np.round(10 * (paths / 1.5 + 6) / step).astype(int)
        return np.lib.stride_tricks.sliding_window_view(pulse, 20_000)[starts, ::10]

    with h5py.File("large.h5", "w") as file:
        file.update(sources=stated, receivers=stated, domain=[-75, 75] * 2, wave_speed=1.5)
        file["time"] = step * np.arange(2000)
        for name, target in (("reference_traces", 0.0), ("traces", 0.1)):
            stored, legs = (
                file.create_dataset(name, (512, 512, 2000), "i2"),
                abs(places @ [1, 1j] - 9),
            )
            for source, place in enumerate(places):
                paths = np.linalg.norm(places - place, axis=1)
                traces = arriving(paths) + 0.2 * arriving(250 + paths / 10) + noise[source:][:512]
                stored[source] = traces + target * arriving(legs[source] + legs)
    ((seconds, peak),) = side_by_side(converted, ["large.h5"], 1)
    return table(["Peak memory", "CPU time"], [[size_in_words(peak), f"{seconds:.0f} s"]])


def converted(path: str) -> tuple[float, int]:
    return timed(lambda: hs.save(hs.read_measurements(path), "spectra.h5"))[0], peak_memory()
