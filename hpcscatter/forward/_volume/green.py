"""Convolution with the Green's function, by Fourier transforms on a grid of twice the size.

G is cut off at the domain's diameter, which no pair of its points can notice. Its transform is
then smooth and known, so the convolution is exact for band-limited sources (Vico, Greengard and
Ferrando, J. Comput. Phys. 323 (2016) 191).

A state has components: 0 is u, and i is ∂ᵢu/κ along the i-th axis of an array. With D = (1, ∇/κ),
the operator between them is K = κ² D G Dᵀ. In Maxwell's equations the component i is Eᵢ, and
K = (κ² + ∇∇)G. Both are complex symmetric.
"""

import math
from collections.abc import Sequence
from functools import cache, reduce

import numpy as np
from numpy.typing import DTypeLike
from scipy import fft, special

from hpcscatter.forward._volume.lattice import along_axes
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid

# The doubled grid is transformed in slabs of about this many values, which stay in the cache.
_SLAB = 2**15
# Up to this many nodes along an axis, a product with the transform's matrix beats the FFT.
_LONGEST_MATRIX = 64
# The transform is 0/0 at |ξ| = κ. This close, in radians over the cut-off, it steps aside.
_NEAR_POLE = 1e-6


class Convolution:
    """K on one grid. `rows` and `columns` are the components that it gives and takes."""

    def __init__(
        self,
        grid: Grid,
        wavenumber: complex,
        rows: Sequence[int],
        columns: Sequence[int],
        dtype: DTypeLike,
        *,
        electric: bool = False,
    ) -> None:
        self._dtype = dtype
        self._axes = [
            _Sines(count, axis, rows, columns, dtype)
            if count <= _LONGEST_MATRIX
            else _Exponentials(count, axis)
            for axis, count in enumerate(grid.shape, 1)
        ]
        spectrum = _Spectrum(grid, wavenumber, self._axes, dtype)
        turns = [1, *(axis.turn for axis in self._axes)]

        @cache
        def symbol(first: int, second: int, turn: complex) -> Array:
            values = spectrum.symbol(first, second, -turn if electric else turn)
            return values + spectrum.symbol(0, 0, 1) if electric and first == second else values

        self._symbols = [
            [symbol(*sorted((row, each)), turns[row] / turns[each]) for each in columns]
            for row in rows
        ]

    def __call__(self, sources: Array) -> Array:
        """From (n, columns, *shape) to (n, rows, *shape).

        Lines that hold only padding are not transformed, which saves nearly half the work.
        """
        first, *rest = self._axes
        wide = first.forward(np.ascontiguousarray(sources, self._dtype))
        count, columns, length, *shape = wide.shape
        rows = len(self._symbols)
        result = wide if rows == columns else np.empty((count, rows, length, *shape), self._dtype)
        step = max(1, _SLAB // (count * math.prod(2 * size for size in shape)))
        for slab in (slice(start, start + step) for start in range(0, length, step)):
            part = wide[:, :, slab]
            for axis in reversed(rest):
                part = axis.forward(part)
            part = self._multiply(part, slab)
            for axis in rest:
                part = axis.backward(part)
            result[:, :, slab] = part
        return first.backward(result)

    def _multiply(self, part: Array, slab: slice) -> Array:
        mixed = np.empty((len(part), len(self._symbols), *part.shape[2:]), self._dtype)
        for row, symbols in enumerate(self._symbols):
            np.multiply(part[:, 0], symbols[0][slab], out=mixed[:, row])
            for column, symbol in enumerate(symbols[1:], 1):
                mixed[:, row] += part[:, column] * symbol[slab]
        return mixed


class _Exponentials:
    """The FFT along one axis, padded to twice the length.

    Attributes:
        turn: the factor that, with ξ, makes a derivative along this axis.
    """

    turn = 1j

    def __init__(self, count: int, axis: int) -> None:
        self._count, self._axis = count, axis + 1

    def forward(self, states: Array) -> Array:
        return fft.fft(states, 2 * self._count, self._axis)

    def backward(self, states: Array) -> Array:
        kept = (slice(None),) * self._axis + (slice(self._count),)
        return fft.ifft(states, axis=self._axis, overwrite_x=True)[kept]

    def symbol(self, kernels: Array, odd: bool) -> Array:
        """Transform even or odd kernels, given as the sums of their two halves, (count, n)."""
        values = fft.fft(kernels, 2 * self._count, axis=0)
        return -values.imag if odd else values.real


class _Sines:
    """The same as a real matrix of cosines and sines, whose product takes half the arithmetic.

    The component along this axis takes their derivatives, −sin and cos. An odd kernel, which
    turns cosines into sines, is then a plain factor too.
    """

    turn = 1

    def __init__(
        self, count: int, axis: int, rows: Sequence[int], columns: Sequence[int], dtype: DTypeLike
    ) -> None:
        angles = np.pi / count * np.outer(np.arange(count) + 0.5, np.arange(count))
        self._axis, self._waves = axis + 1, (np.cos(angles), np.sin(angles))
        plain, turned = np.vstack(self._waves), np.vstack([-np.sin(angles), np.cos(angles)])
        real = np.finfo(dtype).dtype
        self._forward = np.array([turned if each == axis else plain for each in columns], real)
        self._backward = np.array([turned.T if each == axis else plain.T for each in rows], real)
        self._interleaved: dict[int, Array] = {}

    def forward(self, states: Array) -> Array:
        return self._apply(self._forward, states)

    def backward(self, states: Array) -> Array:
        return self._apply(self._backward, states)

    def symbol(self, kernels: Array, odd: bool) -> Array:
        return np.tile(self._waves[odd] @ kernels / len(kernels), (2, 1))

    def _apply(self, matrices: Array, states: Array) -> Array:
        shape, axis = states.shape, self._axis
        pairs = states.view(matrices.dtype)
        if axis < states.ndim - 1:
            lines = pairs.reshape(*shape[:2], math.prod(shape[2:axis]), shape[axis], -1)
            product = matrices[:, None] @ lines
        else:
            # Along the last axis, real and imaginary parts alternate.
            if shape[axis] not in self._interleaved:
                wider = np.kron(matrices.swapaxes(1, 2), np.eye(2, dtype=matrices.dtype))
                self._interleaved[shape[axis]] = np.ascontiguousarray(wider)
            product = (
                pairs.reshape(*shape[:2], -1, 2 * shape[axis]) @ self._interleaved[shape[axis]]
            )
        return product.view(states.dtype).reshape(*shape[:axis], -1, *shape[axis + 1 :])


class _Spectrum:
    """The transform of the truncated G, on a period so long that its copies miss the domain."""

    def __init__(
        self,
        grid: Grid,
        wavenumber: complex,
        axes: Sequence[_Exponentials | _Sines],
        dtype: DTypeLike,
    ) -> None:
        self._grid, self._wavenumber, self._axes, self._dtype = grid, wavenumber, axes, dtype
        # A margin of some cells keeps the ripples of the cut-off away from the corners.
        reach = math.hypot(*(np.add(grid.shape, 2) * grid.spacing))
        self._frequencies = [
            np.linspace(0, np.pi / step, math.ceil((count + 2 + reach / step) / 2) + 1)
            for count, step in zip(grid.shape, grid.spacing, strict=True)
        ]
        radii = np.sqrt(reduce(np.add.outer, [each**2 for each in self._frequencies]))
        self._values = _truncated_transform(radii, wavenumber, reach)

    def symbol(self, row: int, column: int, factor: complex) -> Array:
        """The transform, on the doubled grid, of κ² D G Dᵀ between two components."""
        orders = [(row == axis) + (column == axis) for axis in range(1, self._grid.dimension + 1)]
        matrices = [self._resampling(axis, order) for axis, order in enumerate(orders)]
        factor *= self._wavenumber**2 * (abs(self._wavenumber) / self._wavenumber) ** sum(orders)
        return along_axes((factor * self._values).astype(self._dtype), matrices)

    def _resampling(self, axis: int, order: int) -> Array:
        """Multiply by (ξ/|κ|)^order, go to space, keep the offsets that occur, and go back."""
        count, frequencies = self._grid.shape[axis], self._frequencies[axis]
        wave = np.sin if order % 2 else np.cos
        weights = (frequencies / abs(self._wavenumber)) ** order / (len(frequencies) - 1)
        weights[[0, -1]] /= 2
        offsets = np.arange(count)
        to_space = wave(np.outer(offsets * self._grid.spacing[axis], frequencies)) * weights
        to_space[1:] *= 2
        return self._axes[axis].symbol(to_space, order == 1)


def _truncated_transform(radii: Array, wavenumber: complex, reach: float) -> Array:
    """∫ G(x) exp(−iξ·x) dx over |x| < reach, at |ξ| = radii."""
    s, k = radii * reach, complex(wavenumber) * reach
    s = np.where(np.abs(s - k) < _NEAR_POLE, k.real + _NEAR_POLE, s)
    if radii.ndim == 3:
        edge = np.exp(1j * k) * (1j * k * np.sinc(s / np.pi) - np.cos(s))
    else:
        first, second = special.hankel1([0, 1], k)
        edge = 0.5j * np.pi * (s * special.j1(s) * first - k * special.j0(s) * second)
    return reach**2 * (1 + edge) / (s**2 - k**2)
