"""Beside two codes of the convergent Born series (pip install wavesim jwave)."""

import itertools
from collections.abc import Callable
from functools import partial, reduce

import numpy as np
from scipy import fft

import hpcscatter as hs
from benchmarks.common import percent, relative, ring, table, timed
from benchmarks.engines import CUBE, blobs, fields, solid
from hpcscatter._progress import duration
from hpcscatter.experiment._media import breast
from hpcscatter.forward import VolumeIntegral
from hpcscatter.forward._volume.lattice import Lattice
from hpcscatter.problem import Grid

ERROR, ANTENNAS, HALF, WAVENUMBER = 1e-2, ring(256, 110), 64, 2 * np.pi * 0.7 / 1.5
THRESHOLDS = 1e-2, 1e-3
SCAN = hs.Acquisition([WAVENUMBER], ANTENNAS, ANTENNAS, (-HALF, HALF) * 2)
FIRST = hs.Acquisition([WAVENUMBER], ANTENNAS[:1], ANTENNAS, SCAN.domain)
# The nepers that a wave loses on its way through wavesim's layers, and in at the other side.
_ABSORBED = 6.0
# From the contrast, the source density, κ in pixels, a layer in pixels and a threshold, to a solve.
Peer = Callable[[np.ndarray, np.ndarray, float, int, float], Callable[[], np.ndarray]]


def by_wavesim(q: np.ndarray, load: np.ndarray, k: float, layer: int, threshold: float) -> Callable:
    """In 2D or 3D, or for a vector load. Its own layers slow it, so it gets gentler ones."""
    from wavesim.simulate import simulate

    size = fft.next_fast_len(len(q) + 2 * layer)
    outside = np.arange(1, size - len(q) + 1)
    ramp = np.r_[np.zeros(len(q)), np.minimum(outside, outside[::-1]) ** 2.0]
    loss = reduce(np.add.outer, [2 * _ABSORBED / k * ramp / ramp.sum()] * q.ndim)
    permittivity = np.atleast_3d(1 + np.pad(q, (0, len(outside))) + 1j * loss).astype(np.complex64)
    given = permittivity, [(np.atleast_3d(load), (0,) * max(3, load.ndim))], 2 * np.pi / k, 1.0
    options = {"boundary_width": 0, "periodic": (True,) * 3, "use_gpu": False}
    inside = (..., *[slice(len(q))] * q.ndim)
    return lambda: np.asarray(simulate(*given, threshold=threshold**2, **options)[0])[inside]


def by_j_wave(q: np.ndarray, load: np.ndarray, k: float, layer: int, threshold: float) -> Callable:
    import jax
    from jwave import FourierSeries
    from jwave.acoustics.time_harmonic import born_series
    from jwave.geometry import Domain, Medium

    domain, speed = Domain(q.shape, (1.0, 1.0)), 1 / (k * np.sqrt(1 + q[..., None]))
    medium = Medium(domain, FourierSeries(speed, domain), pml_size=layer)

    def solve(source: np.ndarray) -> np.ndarray:
        field = born_series(medium, FourierSeries(source, domain), tol=threshold, max_iter=2000)
        return 1j * field.on_grid[..., 0]

    source = (load[..., None] * speed.min() / 2).astype(np.complex64)
    compiled = jax.jit(solve).lower(source).compile()
    return lambda: np.asarray(compiled(source))


def fields_of(
    peer: Peer, medium: hs.Medium, like: hs.Acquisition, nodes: int, layer: int, threshold: float
) -> tuple[float, np.ndarray]:
    """A peer gets our integrated medium and our sum to the receivers. Only its solve is timed."""
    grid, (wavenumber,) = Grid.over(like.domain, nodes), like.wavenumbers.real
    lattice, points, k = Lattice(grid), grid.points(), wavenumber * grid.spacing[0]
    lattice.use_grid(medium.grid)
    q = lattice.weigh(medium.q).real
    incident = like.illumination.field(wavenumber, points).reshape(grid.shape)
    seconds, scattered = timed(peer(q, k**2 * q * incident, k, layer, threshold))
    induced = wavenumber**2 * grid.cell_volume * q * (incident + scattered)
    return seconds, induced.ravel() @ like.detection.field(wavenumber, points)


def best_of(solve: Callable, exact: np.ndarray, *choices: tuple) -> tuple[tuple, float, float]:
    """The fastest setting that is within ERROR, or else the closest; its error, and its time."""
    tried = []
    for setting in itertools.product(*choices):
        seconds, found = solve(*setting)
        error = relative(found, exact)
        tried.append((max(error, ERROR), seconds, error, setting))
    _, seconds, error, setting = min(tried)
    return setting, error, seconds


def wavesim() -> str:
    like, medium = solid(4 * np.pi), hs.Medium.from_function(blobs, CUBE, 61)
    exact, counts = fields(medium, like, 48, 1e-5)[0, 0], (18, 20, 24)

    def ours(nodes: int, _: int, tolerance: float) -> tuple[float, np.ndarray]:
        return timed(partial(fields, medium, like, nodes, tolerance))

    found = {
        "`volume`": best_of(ours, exact, counts, (0,), THRESHOLDS),
        "wavesim": best_of(
            partial(fields_of, by_wavesim, medium, like), exact, counts, (6, 10, 16), THRESHOLDS
        ),
    }
    rows = [
        [name, f"{nodes}³", layer, percent(error), f"{seconds:.2g} s"]
        for name, ((nodes, layer, _), error, seconds) in found.items()
    ]
    return table(["Code", "Nodes in the domain", "In an absorbing layer", "Error", "Time"], rows)


def ring_forward() -> str:
    """The phantom has no loss, which j-Wave's Born series lacks."""
    medium = hs.Medium.from_function(lambda x, y: breast(x / HALF, y / HALF).real, SCAN.domain, 501)
    exact = hs.simulate(medium, FIRST, engine=VolumeIntegral(480, tolerance=1e-6)).scattered[0, 0]
    for elements in range(20, 60, 2):
        mesh = f"spectral:12:{elements}"
        if relative(hs.simulate(medium, FIRST, mesh=mesh).scattered[0, 0], exact) < ERROR:
            break
    (one, _), (whole, scan) = (
        timed(partial(hs.simulate, medium, like, mesh=mesh)) for like in (FIRST, SCAN)
    )
    rows = [("hpcscatter", f"`{mesh}`", relative(scan.scattered[0, 0], exact), one, whole)]
    for name, peer in (("wavesim", by_wavesim), ("j-Wave", by_j_wave)):
        solve = partial(fields_of, peer, medium, FIRST)
        (nodes, layer, _), error, seconds = best_of(solve, exact, (208, 256), (32, 64), THRESHOLDS)
        rows.append(
            (name, f"{nodes}² nodes, a layer of {layer}", error, seconds, len(ANTENNAS) * seconds)
        )
    return table(
        ["Code", "Best setting", "Error", "One source", "256 sources"],
        [[name, text, percent(error), *map(duration, times)] for name, text, error, *times in rows],
    )
