"""Rytov's approximation for a detector: the wave's complex phase is linear in q.

    u = u_inc exp(ψ),    ψ̂(k) = iκ²/(2k_d) · q̂(k + (k_d − κ) d),    k_d = √(κ² − |k|²)

k is the wave vector across the direction d of a view. The approximation is best near the object,
so it is made in the plane of the axis, and the wave goes on from there as in free space.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcscatter._errors import InputError
from hpcscatter.forward._engine import Cost, ForwardMap, Task
from hpcscatter.forward._volume.detector import reaches, turned
from hpcscatter.forward._volume.engine import check_detector
from hpcscatter.forward._volume.nufft import LayeredSums, PlaneWaveSums
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._geometry import Grid, same_grid
from hpcscatter.problem._medium import Medium

# The plane of the axis is periodic. Its period is this many times what keeps the copies of the
# domain off the detector, by dimension. Their fringes still arrive; in 2D room is cheap.
_ROOM = {2: 3.0, 3: 1.1}
# Its samples to a wavelength: the two that waves need, and a margin for the exponential.
_SAMPLES_PER_WAVELENGTH = 2.4
_MOST_SAMPLES = 2_000_000_000
# Of the sums of plane waves, which is far less than the approximation's own error.
_WITHIN, _DTYPE = 1e-3, np.complex64


@dataclass(frozen=True)
class Rytov:
    """A cheap engine for large, weak objects before a `Detector`, such as cells.

    It solves nothing: all views together take one non-uniform FFT. It is good while the
    contrast is a few percent, and the object changes little within a wavelength.

    Example:
        >>> from hpcscatter import Acquisition, Medium, simulate
        >>> from hpcscatter.problem import PlaneWaves
        >>> camera = Detector([0.0, 1.0], 32, 0.25)
        >>> like = Acquisition([6.28], PlaneWaves(camera.directions), camera, camera.domain)
        >>> cell = Medium.from_function(lambda x, y: 0.02 * (x**2 + y**2 < 4), like.domain)
        >>> simulate(cell, like, engine=Rytov()).scattered.shape
        (1, 2, 32)
    """

    def __str__(self) -> str:
        return "rytov"

    def cost(self, task: Task) -> Cost:
        """Return what a task takes. Its unknowns are the samples of one view.

        Raises:
            InputError: unless the waves are scalar, with a detector and without loss.
        """
        samples = math.prod(map(len, _plane(task)))
        # A medium on which the waves are just resolved, and the NUFFT's finer copy of it.
        fine = np.prod(2 + 8 * task.domain.sides * task.wavenumber.real / (2 * np.pi))
        return Cost(
            samples,
            setup_bytes=16 * fine,
            source_bytes=70 * samples + 32 * len(task.receivers),
            setup_seconds=2e-8 * fine,
            source_seconds=2e-7 * samples,
        )

    def build(self, task: Task) -> ForwardMap:
        """Return the task's map."""
        return _RytovMap(task)


def _plane(task: Task) -> list[Array]:
    """The wave vectors of the axis's periodic plane, along [z and] the pixels, in FFT order."""
    detector = task.receivers
    if not isinstance(detector, Detector) or task.physics != "scalar":
        raise InputError("the engine rytov needs a sinogram of scalar waves; give `mesh='auto'`")
    check_detector(task)
    extents = reaches(task.domain, detector) + 2 * abs(detector.distance)
    wavelength = 2 * np.pi / task.wavenumber.real
    periods = _ROOM[detector.dimension] * (extents + [each[-1] for each in detector.offsets])
    counts = np.ceil(periods / wavelength * _SAMPLES_PER_WAVELENGTH)
    if np.prod(counts) * len(detector.angles) > _MOST_SAMPLES:
        raise InputError(
            f"the set-up is {periods.max() / wavelength:,.0f} wavelengths wide, which is too many. "
            "Check that the pixel size, the distance and the wavelength are in the same unit"
        )
    pitch = wavelength / _SAMPLES_PER_WAVELENGTH
    return [2 * np.pi * fft.fftfreq(fft.next_fast_len(int(count)), pitch) for count in counts]


class _RytovMap:
    def __init__(self, task: Task) -> None:
        assert isinstance(task.receivers, Detector)
        self._detector, self._wavenumber = task.receivers, task.wavenumber.real
        self._clock, plane, wavenumber = task._group.clock, _plane(task), self._wavenumber
        self._axes = tuple(range(1, len(plane) + 1))
        across = np.array(np.meshgrid(*plane, indexing="ij"))
        self._travelling = np.sum(across**2, axis=0) < wavenumber**2
        *rows, along = across[:, self._travelling]
        forward = np.sqrt(wavenumber**2 - along**2 - np.sum(np.square(rows), axis=0))
        self._gained = np.array([*rows, forward - wavenumber, along])
        # 1/k_d is singular for grazing waves; the last of them takes its mean over the step.
        steps = [each[1] for each in plane]
        mean = np.maximum(forward, math.sqrt(wavenumber * max(steps) / 2))
        self._factors = 0.5j * wavenumber**2 / mean * math.prod(steps) / (2 * np.pi) ** len(steps)
        self._onward = np.zeros(self._travelling.shape, _DTYPE)
        self._onward[self._travelling] = np.exp(1j * forward * self._detector.distance)
        self._to_pixels = [
            np.exp(1j * np.outer(vectors, offsets)).astype(_DTYPE)
            for vectors, offsets in zip(plane, self._detector.offsets, strict=True)
        ]
        self.close()

    def close(self) -> None:
        self._grid: Grid | None = None
        self._total = np.empty(0, _DTYPE)

    def evaluate(self, medium: Medium) -> Array:
        with self._clock.phase("dense"), np.errstate(over="ignore", invalid="ignore"):
            self._use_grid(medium.grid)
            change = np.expm1(self._phase(medium.q))
            self._total = 1 + change
            return self._record(change)

    def jvp(self, change: Array) -> Array:
        with self._clock.phase("dense"):
            return self._record(self._total * self._phase(change))

    def vjp(self, weights: Array) -> Array:
        """The transposes of the steps of `jvp`, in reverse, on the conjugate."""
        with self._clock.phase("dense"):
            size = np.abs(weights).max() or 1.0
            waves = (weights / size).astype(_DTYPE).conj().reshape(-1, *self._detector.pixels)
            waves = _along_detector(waves, [matrix.T for matrix in self._to_pixels])
            plane = fft.fftn(waves * self._onward, axes=self._axes, norm="forward")
            waves = fft.ifftn(plane * self._total, axes=self._axes, norm="forward")
            nodes = self._sums.over_vectors((waves[:, self._travelling] * self._weights).ravel())
            return np.multiply(size, _trapezoidal(nodes).conj(), dtype=complex)

    def _use_grid(self, grid: Grid) -> None:
        if self._grid is not None and same_grid(self._grid, grid):
            return
        vectors = np.stack(
            [turned(self._gained, each) for each in self._detector.rotations], axis=1
        )
        self._sums: LayeredSums | PlaneWaveSums
        if grid.dimension == 3 and not self._detector.tilt:
            self._sums = LayeredSums(grid.axes[::-1], -vectors, _WITHIN)
        else:
            self._sums = PlaneWaveSums(grid.axes[::-1], -vectors.reshape(len(vectors), -1), _WITHIN)
        # The transform of a node's hat function.
        pairs = zip(vectors, grid.spacing, strict=True)
        hat = math.prod(np.sinc(along * step / (2 * np.pi)) ** 2 for along, step in pairs)
        self._weights = (grid.cell_volume * hat * self._factors).astype(_DTYPE)
        self._grid = grid

    def _phase(self, q: Array) -> Array:
        """ψ in the plane of the axis, (S, *plane)."""
        waves = np.zeros((len(self._weights), *self._travelling.shape), _DTYPE)
        spectrum = self._sums.over_nodes(_trapezoidal(q)).reshape(self._weights.shape)
        waves[:, self._travelling] = self._weights * spectrum
        return fft.ifftn(waves, axes=self._axes, norm="forward", overwrite_x=True)

    def _record(self, plane: Array) -> Array:
        """Send a scattered field from that plane to the pixels, (S, R)."""
        waves = self._onward * fft.fftn(plane, axes=self._axes, norm="forward")
        return _along_detector(waves, self._to_pixels).reshape(len(plane), -1).astype(complex)


def _trapezoidal(values: Array) -> Array:
    """A copy with the weights of that rule: a node at the edge has half of its hat function."""
    values = values.astype(_DTYPE)
    for axis in range(values.ndim):
        values.swapaxes(0, axis)[[0, -1]] /= 2
    return values


def _along_detector(views: Array, matrices: list[Array]) -> Array:
    """Apply a matrix along the pixels of each view and, in 3D, another along its rows."""
    views = views @ matrices[-1]
    return views if len(matrices) == 1 else matrices[0].T @ views
