"""Sums of plane waves between an even grid and scattered wave vectors, by FINUFFT."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.problem._arrays import Array

# In single precision a phase errs by less than this, for each node along an axis.
_SINGLE_ROUNDING = 2e-6


class PlaneWaveSums:
    """The matrix exp(iξ·x), for nodes x and wave vectors ξ, and its transpose.

    Args:
        axes: the nodes along each axis of an array.
        vectors: ξ, (len(axes), count), in the same order.
        within: the relative error allowed, which also sets the precision.
    """

    def __init__(self, axes: Sequence[Array], vectors: Array, within: float) -> None:
        self._shape, self._within = tuple(map(len, axes)), within
        single = within >= _SINGLE_ROUNDING * max(self._shape)
        self._dtype = np.dtype(np.complex64 if single else np.complex128)
        turns = vectors * np.array([[nodes[1] - nodes[0]] for nodes in axes])
        turns = (turns + np.pi) % (2 * np.pi) - np.pi
        self._turns = turns.astype(np.float32 if single else float, order="C")
        middle = np.array([nodes[len(nodes) // 2] for nodes in axes])
        self._shifts = np.exp(1j * (middle @ vectors)).astype(self._dtype)
        self._plans: dict[int, Any] = {}

    def over_nodes(self, values: Array) -> Array:
        """Σₓ values(x) exp(iξ·x), for each ξ."""
        return self._plan(2).execute(np.ascontiguousarray(values, self._dtype)) * self._shifts

    def over_vectors(self, amplitudes: Array) -> Array:
        """Σ_ξ amplitudes(ξ) exp(iξ·x), at each node."""
        return self._plan(1).execute(np.multiply(amplitudes, self._shifts, dtype=self._dtype))

    def _plan(self, kind: int) -> Any:
        if kind not in self._plans:
            try:
                import finufft
            except ImportError as error:
                raise InputError("a detector needs the package finufft; install it") from error
            # Every rank repeats the FFT, so it takes the smallest grid that can reach the accuracy.
            grid = {"upsampfac": 1.25 if self._within > 1e-8 else 2.0, "dtype": self._dtype.name}
            self._plans[kind] = finufft.Plan(
                kind, self._shape, eps=self._within, isign=1, nthreads=1, **grid
            )
            self._plans[kind].setpts(*self._turns)
        return self._plans[kind]


class LayeredSums:
    """The same in 3D, for views whose wave vectors, (3, views, count), have a few values of ξ_z.

    The sum along z is then a small matrix, and each of those values leaves a sum in 2D. That
    spares most of the FFT, which every rank repeats. Equal values must follow one another.
    """

    def __init__(self, axes: Sequence[Array], vectors: Array, within: float) -> None:
        heights, self._views = vectors[0, 0], vectors.shape[1]
        self._cuts = 1 + np.flatnonzero(np.diff(heights))
        self._layers = [
            PlaneWaveSums(axes[1:], each.reshape(2, -1), within)
            for each in np.split(vectors[1:], self._cuts, axis=2)
        ]
        along = np.exp(1j * np.outer(heights[[0, *self._cuts]], axes[0]))
        self._along = along.astype(self._layers[0]._dtype)

    def over_nodes(self, values: Array) -> Array:
        planes = np.tensordot(self._along, np.asarray(values, self._along.dtype), 1)
        sums = map(PlaneWaveSums.over_nodes, self._layers, planes)
        return np.hstack([each.reshape(self._views, -1) for each in sums]).ravel()

    def over_vectors(self, amplitudes: Array) -> Array:
        parts = np.split(amplitudes.reshape(self._views, -1), self._cuts, axis=1)
        planes = list(map(PlaneWaveSums.over_vectors, self._layers, map(np.ravel, parts)))
        return np.tensordot(self._along.T, planes, 1)
