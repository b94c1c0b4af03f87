"""The times at which traces hold what no object can cause: crosstalk, and echoes of the tank.

Crosstalk comes before any wave could. An echo is whatever the water shot holds after its direct
pulse. Only those times are muted, so that the rest stays comparable with a model of each frequency.
"""

import numpy as np

from hpcscatter._parallel.team import Team
from hpcscatter.io._containers.entries import Entry
from hpcscatter.io._importers.kinds.spectra import QUIET, Window, boxes, joined, read_samples
from hpcscatter.problem._arrays import Array

# The pulse lasts while it exceeds this part of its peak. An echo must have twice as much,
_FAINT = 0.01
# and this many times the range of the noise.
_ABOVE_NOISE = 3.0
# Travel times over those of the stated speed: the least in any object, and the most in water.
_EARLIEST, _LATEST = 0.5, 1.05
# A pulse is cut into this many segments, and the whole scan into at most the second number.
_SEGMENTS_OF_PULSE, _MOST_SEGMENTS = 4, 2**24


def pulse_span(traces: Array, travel: Array) -> tuple[float, float] | None:
    """When the direct pulse begins and ends, less its travel time. All times are in samples.

    Args:
        traces, travel: of some channels, (n, T) and (n,).

    Returns:
        None if the traces have no pulse that follows the travel times.
    """
    samples = traces.shape[1]
    spectra = np.fft.rfft(traces)
    spectra[:, 0] = 0
    envelopes = np.abs(np.fft.ifft(spectra, samples))
    lag = np.median(envelopes.argmax(axis=1) - travel)
    offsets = np.arange(samples) - samples // 2
    places = (np.round(travel + lag).astype(int)[:, None] + offsets) % samples
    aligned = np.take_along_axis(envelopes / envelopes.max(axis=1, keepdims=True), places, 1)
    # An echo comes at another lag in each channel, so the median has none.
    pulse = np.median(aligned, axis=0)
    quiet = offsets[pulse < max(_FAINT, _ABOVE_NOISE * np.quantile(pulse, QUIET))]
    if pulse[samples // 2] < 0.5 or not (quiet.size and quiet[0] < 0 < quiet[-1]):
        return None
    return lag + quiet[quiet < 0].max(), lag + quiet[quiet > 0].min()


def find_window(
    name: str, traces: Entry, travel: Array, span: tuple[float, float], team: Team, *, empty: bool
) -> Window | None:
    """The window that mutes crosstalk and, if the scan is `empty`, echoes; None if it has none.

    Args:
        travel: the direct wave's time in each channel, (S, R).
        span: that of `pulse_span`.
    """
    samples = traces.shape[2]
    step = max((span[1] - span[0]) / _SEGMENTS_OF_PULSE, travel.size * samples / _MOST_SEGMENTS)
    step = int(np.ceil(step))
    ranges = joined(_ranges(name, traces, step, team), team)
    starts, travel = step * np.arange(ranges.shape[2]), travel[..., None]
    direct = starts + 2 * step > span[0] + _EARLIEST * travel
    if empty:
        direct &= starts - step < span[1] + _LATEST * travel
    with np.errstate(invalid="ignore"):
        peak = np.max(ranges, axis=2, where=direct, initial=0, keepdims=True)
        noise = np.quantile(ranges, QUIET, axis=2, keepdims=True)
        loud = ~direct & (ranges > np.maximum(2 * _FAINT * peak, _ABOVE_NOISE * noise))
    if not loud.any():
        return None
    # The object shifts an echo that passes through it, so its neighbours are muted too.
    muted = loud.copy()
    muted[..., 1:] |= loud[..., :-1]
    muted[..., :-1] |= loud[..., 1:]
    return Window(direct | ~muted, step)


def _ranges(name: str, traces: Entry, step: int, team: Team) -> Array:
    """The greatest less the least value in each segment of `step` samples, (S, R, segments)."""
    *channels, samples = traces.shape
    extremes = np.full((2, *channels, -(-samples // step)), -np.inf, np.float32)
    for box in boxes(traces, team):
        part = read_samples(name, traces, box)
        segments, starts = np.unique(np.arange(samples)[box[2]] // step, return_index=True)
        here = extremes[:, box[0], box[1], segments[0] : segments[-1] + 1]
        np.maximum(here[0], np.maximum.reduceat(part, starts, axis=2), out=here[0])
        lowest = np.minimum.reduceat(part, starts, axis=2).astype(np.float32)
        np.maximum(here[1], -lowest, out=here[1])
    return extremes.sum(axis=0)
