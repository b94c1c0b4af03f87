"""The spectra of time traces: their noise, their useful band, and their values in it."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.io._containers.entries import Entry, read_part
from hpcscatter.problem._arrays import Array

# Samples in one read: 32 MB in double precision.
_PIECE = 2**22
# Traces are cut into this many segments, of which the pulse and its echoes fill only a few.
_SEGMENTS = 8
# The quietest quarter of the segments is taken to hold nothing but noise.
QUIET = 0.25
# A wave touches its peak once or twice. This many equal samples are the converter's limit.
_FLAT_TOP = 3


@dataclass(frozen=True)
class Spectra:
    """Sums of u(t) exp(+iωt) over the samples.

    Attributes:
        values: (W, S, R); NaN for a channel that is clipped, dead or not finite.
        clipped: (S, R).
    """

    values: Array
    clipped: Array


def transform(name: str, traces: Entry, bins: Array) -> Spectra:
    """Go through traces, (S, R, T), in parts.

    The `bins` count whole periods in a trace, so an offset adds nothing to any of them.
    """
    *channels, samples = traces.shape
    angles = 2 * np.pi / samples * np.outer(np.arange(samples), bins)
    waves = np.exp(1j * angles).view(float)
    sums = np.zeros((*channels, waves.shape[1]))
    # The greatest of u and of −u in each channel, and how many samples reach it.
    peaks, counts = np.full((2, *channels), -np.inf), np.zeros((2, *channels), int)
    for box in _boxes(traces):
        stored = read_samples(name, traces, box)
        part, here = stored.astype(float, order="C"), box[:2]
        with np.errstate(invalid="ignore"):
            sums[here] += (part.reshape(-1, part.shape[2]) @ waves[box[2]]).reshape(
                *part.shape[:2], -1
            )
        for side, (sign, extreme) in enumerate([(1, part.max(axis=2)), (-1, part.min(axis=2))]):
            new, old = sign * extreme, peaks[side][here]
            reached = np.count_nonzero(part == extreme[..., None], axis=2)
            counts[side][here] = counts[side][here] * (old >= new) + reached * (new >= old)
            peaks[side][here] = np.fmax(old, new)
    values = np.moveaxis(sums.view(complex), 2, 0)
    alive = np.isfinite(values[0]) & (peaks[0] > -peaks[1])
    clipped = _clipped(peaks, counts, alive, stored.dtype)
    values[:, clipped | ~alive] = np.nan
    return Spectra(values, clipped)


def read_samples(name: str, traces: Entry, box: tuple[slice, ...]) -> Array:
    part = read_part(name, traces, box)
    if part.dtype.kind not in "iuf":
        raise InputError(f"'{name}' must hold real samples, not values of type {part.dtype}")
    return part


def unclipped(traces: Array) -> Array:
    """Which of some traces, (n, T), are finite, alive and within the converter's range."""
    peaks = np.array([traces.max(axis=1), traces.min(axis=1)], float)
    counts = np.count_nonzero(traces == peaks[..., None], axis=2)
    alive = np.isfinite(peaks).all(axis=0) & (peaks[0] > peaks[1])
    return alive & ~_clipped(peaks * [[1], [-1]], counts, alive, traces.dtype)


def noise_power(traces: Array) -> Array:
    """The mean square of the noise in each bin of the spectra of traces, (n, T).

    The noise may be coloured. In a segment that holds only noise, the power in a bin is
    exponentially distributed, so a low quantile gives its mean whatever the loud segments hold.
    """
    samples = traces.shape[1]
    length = samples // _SEGMENTS
    segments = traces[:, : length * _SEGMENTS].reshape(-1, length)
    window = np.hanning(length + 2)[1:-1]
    spectra = np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)
    power = np.quantile(np.abs(spectra) ** 2, QUIET, axis=0) / -math.log(1 - QUIET)
    # Taking out the mean spoils the lowest two bins.
    coarse = np.fft.rfftfreq(length)[2:], power[2:] * samples / np.sum(window**2)
    return np.interp(np.fft.rfftfreq(samples), *coarse)


def _clipped(peaks: Array, counts: Array, alive: Array, dtype: np.dtype) -> Array:
    """The channels that reach the scan's greatest or least value, if that is a limit."""
    limits = (np.iinfo(dtype).max, -np.iinfo(dtype).min) if dtype.kind in "iu" else (np.inf,) * 2
    clipped = np.zeros_like(alive)
    for peak, count, limit in zip(peaks, counts, limits, strict=True):
        top = peak.max(initial=-np.inf, where=alive)
        reaching = alive & (peak == top)
        if top == limit or (count[reaching] >= _FLAT_TOP).any():
            clipped |= reaching
    return clipped


def _boxes(entry: Entry) -> Iterator[tuple[slice, ...]]:
    """Cover an array with boxes of a bounded size, in the order in which it is stored."""
    order, steps, room = entry.storage_order(), {}, _PIECE
    for axis in reversed(order):
        steps[axis] = max(1, min(entry.shape[axis], room))
        room //= entry.shape[axis]
    for corner in itertools.product(*(range(0, entry.shape[axis], steps[axis]) for axis in order)):
        starts = dict(zip(order, corner, strict=True))
        yield tuple(slice(starts[axis], starts[axis] + steps[axis]) for axis in sorted(order))
