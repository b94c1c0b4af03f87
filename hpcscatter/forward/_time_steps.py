"""Sound pulses in 2D, stepped in time. This shares no method with the engines, and so tests them.

    ρ ∂v/∂t = −∇p,    (1 + Re q − Im q) ∂p/∂t + 2 Im q ∂m/∂t = −ρ ∇·v,    ∂m/∂t = κ₀ (p − m)

Time is in lengths, so the background's speed is 1. The memory m is one relaxation: it gives the
contrast q at the wavenumber κ₀, and round it a loss nearly in proportion to the frequency, with its
causal dispersion. Derivatives are by FFT on staggered grids, with the k-space correction that makes
the steps exact in the background. A split-field layer absorbs at the edge.
"""

import numpy as np
from scipy import fft, sparse

from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid

# The fastest wave crosses this part of a cell in a step.
COURANT = 0.3
# The absorbing layer: its nodes, and its greatest damping in nepers for each node.
LAYER, _DAMPING = 10, 2.0
# A point between nodes is a sinc function under a Kaiser window of this half-width and shape.
REACH, _KAISER = 4, 6.3


class TimeSteps:
    """A medium on a periodic square grid, whose outer `LAYER` nodes absorb.

    Args:
        q, density: at the nodes, with no detail finer than the grid holds.
        wavenumber: κ₀.
        step: in time.
    """

    def __init__(
        self, grid: Grid, q: Array, density: Array, wavenumber: float, step: float
    ) -> None:
        (count, _), spacing = grid.shape, grid.spacing[0]
        self._grid, self.step = grid, step
        along_y, along_x = (
            2 * np.pi * each(count, spacing) for each in (fft.fftfreq, fft.rfftfreq)
        )
        waves = np.array(np.broadcast_arrays(along_y[:, None], along_x))
        shifts = np.exp(0.5j * spacing * waves)
        derivative = 1j * self.step * waves * np.sinc(np.hypot(*waves) * self.step / (2 * np.pi))
        self._forwards, self._backwards = np.array(
            [derivative * shifts, derivative / shifts], np.complex64
        )
        self._lightness = fft.irfft2(shifts * fft.rfft2(1 / density), grid.shape).astype(np.float32)
        # The memory moves by this part of its distance from the step's mean pressure.
        self._rate = float(self.step * wavenumber / (1 + self.step * wavenumber / 2))
        inertia = 1 + q.real + (self._rate - 1) * q.imag
        self._stiffness, self._loss = np.array([density, 2 * self._rate * q.imag] / inertia, "f")
        self._on_pressure, self._on_velocity = (self._damping(shift) for shift in (0, 0.5))

    def _damping(self, shift: float) -> Array:
        """The factors of half a step on the parts along y and x, (2, ny, nx)."""
        count, spacing = self._grid.shape[0], self._grid.spacing[0]
        depth = np.maximum(abs(np.arange(count) + shift - (count - 1) / 2) - count / 2 + LAYER, 0)
        factors = np.exp(-_DAMPING * (depth / LAYER) ** 4 * self.step / spacing / 2)
        return np.array(np.broadcast_arrays(factors[:, None], factors), np.float32)

    def elements(self, points: Array) -> sparse.csr_matrix:
        """The mean of a field over each element's points, (elements, points, 2), as a matrix."""
        weights = []
        for places, nodes in zip(np.moveaxis(points, 2, 0), self._grid.axes, strict=True):
            apart = (places[..., None] - nodes) / self._grid.spacing[0]
            inside = np.maximum(1 - (apart / REACH) ** 2, 0)
            weights.append(np.sinc(apart) * np.i0(_KAISER * np.sqrt(inside)) * (inside > 0))
        scale = np.float32(points.shape[1] * np.i0(_KAISER) ** 2)
        rows = (
            sparse.csr_matrix((y.T @ x).ravel(), dtype="f") for x, y in zip(*weights, strict=True)
        )
        return sparse.vstack(list(rows), "csr") / scale

    def record(
        self, source: sparse.csr_matrix, pulse: Array, receivers: sparse.csr_matrix
    ) -> Array:
        """The pressure at the receivers, (R, steps), while one element injects the `pulse`."""
        shape = self._grid.shape
        velocity, parts = np.zeros((2, 2, *shape), np.float32)
        pressure, memory = np.zeros((2, *shape), np.float32)
        traces = np.empty((len(pulse), receivers.shape[0]), np.float32)
        for step, injected in enumerate(pulse):
            velocity *= self._on_velocity
            velocity -= self._lightness * fft.irfft2(self._forwards * fft.rfft2(pressure), shape)
            velocity *= self._on_velocity
            parts *= self._on_pressure
            parts -= self._stiffness * fft.irfft2(self._backwards * fft.rfft2(velocity), shape)
            parts[0] -= self._loss * (pressure - memory)
            parts[0].flat[source.indices] += injected * source.data
            parts *= self._on_pressure
            earlier, pressure = pressure, parts[0] + parts[1]
            memory += self._rate * ((earlier + pressure) / 2 - memory)
            traces[step] = receivers @ pressure.ravel()
        return traces.T
