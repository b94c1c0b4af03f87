"""What a detector records: the plane waves that leave the domain towards it.

G(r − x) → (i/4π) ∫ exp(iκ s·(r − x)) ds      over the forward half of the circle
G(r − x) → (iκ/8π²) ∫ exp(iκ s·(r − x)) ds    over the forward half of the sphere
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import fft, special

from hpcscatter.forward._volume.antennas import Receivers, Waves
from hpcscatter.forward._volume.nufft import PlaneWaveSums
from hpcscatter.problem._antennas import PlaneWaves
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._geometry import Domain, Grid

_legendre = cache(special.roots_legendre)


def turned(directions: Array, rotation: Array) -> Array:
    """From a view's own axes, [z,] forward, along the pixels, to those of an array, [z,] y, x."""
    return rotation[::-1, ::-1] @ directions


def reaches(domain: Domain, detector: Detector) -> Array:
    """How far the domain reaches from the origin in any view: [along the rows' axis and] across."""
    corner = np.maximum(-domain.lower, domain.upper)
    own, lean = np.array([*corner[2:], math.hypot(*corner[:2])]), abs(math.sin(detector.tilt))
    return own + lean * own[::-1]


class Pixels:
    """A detector as the receivers of a volume integral. Each source has its own view."""

    def __init__(
        self,
        grid: Grid,
        wavenumber: float,
        detector: Detector,
        components: Sequence[int],
        within: float,
    ) -> None:
        self._axes, self._wavenumber, self._detector = grid.axes[::-1], wavenumber, detector
        self._shape, self._components = grid.shape, list(components)
        self._within = within
        *rows, along = (offsets[-1] for offsets in detector.offsets)
        *tall, wide = reaches(grid.domain, detector)
        across = wide + math.hypot(along, detector.distance)
        height = tall[0] + rows[0] if rows else None
        self._directions, weights = _forward_half(wavenumber, across, height)
        self._weights = weights * np.exp(1j * wavenumber * detector.distance * self._directions[-2])
        sideways = wavenumber * np.delete(self._directions, -2, axis=0)
        self._pixels = PlaneWaveSums(detector.offsets, sideways, within)

    def record(self, induced: Array, sources: slice) -> Array:
        """The pixels, (n, R), of some views' induced sources, (n, components × nodes)."""
        recorded = []
        for state, (waves, slopes) in zip(induced, self._views(sources), strict=True):
            parts = [waves.over_nodes(part) for part in state.reshape(-1, *self._shape)]
            recorded.append(self._pixels.over_vectors(np.sum(slopes * parts, axis=0)).ravel())
        return np.array(recorded)

    def send(self, signals: Array, sources: slice) -> Array:
        """The transpose of `record`."""
        sent = []
        for signal, (waves, slopes) in zip(signals, self._views(sources), strict=True):
            amplitudes = slopes * self._pixels.over_nodes(signal.reshape(self._detector.pixels))
            sent.append(np.ravel([waves.over_vectors(part) for part in amplitudes]))
        return np.array(sent)

    def _views(self, sources: slice) -> Iterator[tuple[PlaneWaveSums, Array]]:
        for rotation in self._detector.rotations[sources]:
            backward = -turned(self._directions, rotation)
            slopes = np.vstack([np.ones(backward.shape[1]), 1j * backward])[self._components]
            waves = PlaneWaveSums(self._axes, self._wavenumber * backward, self._within)
            yield waves, slopes * self._weights


def directions_needed(wavenumber: float, domain: Domain) -> int:
    """So many samples give the far-field pattern of a 2D domain, to about 1e-5."""
    phase = wavenumber * math.hypot(*np.maximum(-domain.lower, domain.upper))
    return fft.next_fast_len(2 * math.ceil(phase + 4 * phase ** (1 / 3) + 2))


class Pattern(Receivers):
    """A detector in 2D, by way of the far-field pattern, whose receivers all views share."""

    def __init__(self, waves: Waves, wavenumber: float, detector: Detector, domain: Domain) -> None:
        count = directions_needed(wavenumber, domain)
        super().__init__(waves, PlaneWaves(2 * np.pi * np.arange(count) / count), None)
        orders, (along,) = fft.fftfreq(count, 1 / count), detector.offsets
        reach = count / 2 + wavenumber * math.hypot(along[-1], detector.distance)
        angles, weights = _half_turn(reach)
        # The wave that leaves at θ from d weighs the nodes with the one that comes from there.
        self._turns = np.exp(1j * np.outer(detector.angles - np.pi / 2, orders))
        paths = detector.distance * np.cos(angles)[:, None] + np.outer(np.sin(angles), along)
        arrivals = 0.25j / np.pi * weights[:, None] * np.exp(1j * wavenumber * paths)
        self._to_pixels = np.exp(-1j * np.outer(orders, angles)) @ arrivals

    def mixed(self, recorded: Array, sources: slice) -> Array:
        return (fft.fft(recorded, norm="forward") * self._turns[sources]) @ self._to_pixels

    def unmixed(self, signals: Array, sources: slice) -> Array:
        pattern = fft.fft((signals @ self._to_pixels.T) * self._turns[sources], norm="forward")
        return pattern.astype(self._waves.dtype)


def _forward_half(wavenumber: float, across: float, height: float | None) -> tuple[Array, Array]:
    """Directions and weights for G between points this far apart, across z and along it."""
    if height is None:
        angles, weights = _half_turn(wavenumber * across)
        return np.array([np.cos(angles), np.sin(angles)]), 0.25j / np.pi * weights
    directions, measures = [], []
    for tilt, weight in zip(*_half_turn(wavenumber * math.hypot(across, height)), strict=True):
        flat, weights = _forward_half(wavenumber * np.cos(tilt), across, None)
        directions.append([np.full(len(weights), np.sin(tilt)), *np.cos(tilt) * flat])
        measures.append(wavenumber * np.cos(tilt) * weight / (2 * np.pi) * weights)
    return np.hstack(directions), np.hstack(measures)


def _half_turn(phase: float) -> tuple[Array, Array]:
    """Gauss's rule from −π/2 to π/2, for exp(i·phase·sin θ): π points to a period, and a margin."""
    places, weights = _legendre(math.ceil(np.pi / 4 * phase + 3 * phase ** (1 / 3) + 6))
    return np.pi / 2 * places, np.pi / 2 * weights
