"""The traces that an ultrasound scanner would record, with its faults."""

from typing import Any

import numpy as np
from scipy import fft

from hpcscatter._errors import InputError
from hpcscatter._parallel.memory import require_memory
from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter._progress import Progress
from hpcscatter.forward._contrast import check_inside
from hpcscatter.forward._time_steps import COURANT, LAYER, REACH, TimeSteps
from hpcscatter.io._importers.kinds.traces import LENGTHS
from hpcscatter.learning._equipment import Equipment, draw_faults
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import Points
from hpcscatter.problem._arrays import Array, check_kind
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._measurements import Measurements, acquisition_of
from hpcscatter.problem._medium import Medium, refractive_index

# To the shortest wavelength. With four, the grid holds the detail that scatters it backwards.
_NODES, _SAMPLES = 4.4, 4.0
# The pulse is a Gaussian, cut off at this many deviations. At the ends of the band it has a tenth.
_PULSE_REACH, _BAND_REACH = 4.0, np.sqrt(2 * np.log(10))
# The wall sends back this part of a wave's amplitude.
_WALL = 0.2
# The pulse that the furthest receiver records, in counts of the 16-bit converter.
_COUNTS = 4000


def simulate_traces(
    medium: Medium,
    like: Acquisition | Measurements,
    *,
    wave_speed: float = 1.0,
    element_width: float = 0.0,
    wall_gap: float | None = None,
    equipment: Equipment | None = None,
    noise: float = 0.0,
    seed: int = 0,
    comm: Communicator | Team | None = None,
) -> dict[str, Any]:
    """Step sound pulses in time through a 2D medium, and through the water alone.

    Args:
        medium: with its density, if it has one. Its q holds at the middle of the band, and its
            loss grows about in proportion to the frequency.
        like: the elements' positions and the domain. The pulse's spectrum falls to a tenth at the
            least and the greatest wavenumber.
        wave_speed: of the water, which sets the unit of time.
        element_width: each element is a segment that faces the domain's centre.
        wall_gap: how far a round wall stands behind the furthest element; by default there is none.
        equipment: the elements' errors of position, gain and phase. Its `wavenumber` is the error
            of the water's speed, which is drawn anew for each of the two scans.
        noise: its rms, over the peak of the water shot's weakest direct pulse.
        seed: of the faults and the noise.
        comm: an mpi4py communicator whose ranks all make this call; None for this process alone.

    Returns:
        The arrays that `read_measurements` takes: 16-bit `traces` and `reference_traces`,
        (S, R, T), with `time`, `wave_speed`, `sources`, `receivers` and `domain`.

    Raises:
        InputError: for a bad argument, or a scan that cannot fit in memory.
    """
    with open_team(comm) as team:
        check_kind("medium", medium, Medium)
        stated = acquisition_of(like)
        _check(stated, wave_speed, element_width=element_width, wall_gap=wall_gap or 0, noise=noise)
        check_inside(medium, domain := domain_of(stated))
        rng, equipment = np.random.default_rng(seed), equipment or Equipment()
        real, gains = draw_faults(equipment, stated, rng)
        stretches = rng.normal(1, equipment.wavenumber, 2)
        low, top = stated.wavenumbers.real.min(), stated.wavenumbers.real.max()
        middle, duration = (top + low) / 2, 2 * _BAND_REACH / (top - low)

        both_ways = np.array_equal(stated.sources, stated.receivers)
        places = [real.sources, real.sources if both_ways else real.receivers]
        places = [each - domain.centre for each in places]
        ring = max(np.linalg.norm(each, axis=1).max() for each in places)
        wall = None if wall_gap is None else ring + wall_gap
        spacing = 2 * np.pi / (_NODES * top * refractive_index(medium.q))
        reach = max(wall or ring, domain.longer_side / 2) + element_width / 2
        count = fft.next_fast_len(int(2 * (reach / spacing + REACH + LAYER)) + 1, real=True)
        # The last echo to be recorded comes from the far side of the domain.
        length = 2 * _PULSE_REACH * duration + 2 * ring + domain.longer_side
        time = np.linspace(
            0, length, max(int(_SAMPLES * top * length / (2 * np.pi)), 2 * LENGTHS[0])
        )
        require_memory(400 * count**2 + 24 * gains.size * len(time), team, "this scan")

        nodes = spacing * (np.arange(count) - (count - 1) / 2)
        scans, mine = np.zeros((2, *gains.shape, len(time)), "f"), team.share(len(places[0]))
        progress = Progress("simulating", 2 * len(mine))
        step = COURANT * spacing * np.sqrt(min(1, 1 + medium.q.real.min()))
        for scan, body in enumerate((medium, None)):
            maps = _sampled(body, domain.centre, nodes, wall)
            steps = TimeSteps(Grid(nodes, nodes), *maps, middle, step)
            sources, receivers = (
                steps.elements(_segments(each, element_width, spacing)) for each in places
            )
            # Slower water stretches the times.
            ticks = np.arange(0, length, tick := stretches[scan] * step)
            since = ticks - _PULSE_REACH * duration
            pulse = np.exp(-((since / duration) ** 2) / 2) * np.sin(middle * since)
            sampling = np.sinc((time - ticks[:, None]) / tick - 0.5)
            for done, source in enumerate(mine, scan * len(mine) + 1):
                scans[scan, source] = steps.record(sources[source], pulse, receivers) @ sampling
                progress.update(done, f"source {source + 1}")
        traces = _digitised(team.sum(scans), gains, noise, rng)
    return {
        "traces": traces[0],
        "reference_traces": traces[1],
        "time": time / wave_speed,
        "wave_speed": wave_speed,
        "sources": stated.sources,
        "receivers": stated.receivers,
        "domain": np.array(list(domain)),
    }


def _check(like: Acquisition, wave_speed: float, **sizes: float) -> None:
    points = all(isinstance(each, Points) for each in (like.illumination, like.detection))
    if not (points and like.dimension == 2 and np.ptp(like.wavenumbers.real) > 0):
        raise InputError(
            "traces need sources and receivers at fixed positions in 2D, and two or more "
            "wavenumbers for the band of the pulse"
        )
    if not 0 < wave_speed < np.inf:
        raise InputError(f"`wave_speed` is {wave_speed}; give a positive number")
    for name, size in sizes.items():
        if not 0 <= size < np.inf:
            raise InputError(f"`{name}` is {size}; give a number that is not negative")


def _sampled(
    medium: Medium | None, centre: Array, nodes: Array, wall: float | None
) -> tuple[Array, Array]:
    """q and the density at the nodes. Finer detail is filtered out, and not aliased."""
    from scipy.signal import resample

    q, density = np.zeros((len(nodes),) * 2, complex), np.ones((len(nodes),) * 2)
    spacing = nodes[1] - nodes[0]
    if medium is not None:
        fine = centre[:, None] + nodes[0] + spacing / 3 * np.arange(3 * len(nodes))
        for total, values in ((q, medium.q), (density, medium.density)):
            if values is not None:
                excess = medium.grid.resample(values - total[0, 0], *fine)
                total += resample(resample(excess, len(nodes)), len(nodes), axis=1)
    if wall is not None:
        beyond = (1 + np.tanh(2 * (np.hypot(nodes, nodes[:, None]) - wall) / spacing)) / 2
        density *= ((1 + _WALL) / (1 - _WALL)) ** beyond
    return q, density


def _segments(places: Array, width: float, spacing: float) -> Array:
    """Points along each element, (n, points, 2), from its place relative to the centre."""
    count, angles = int(2 * width / spacing) + 1, np.arctan2(places[:, 1], places[:, 0])
    along = width * ((np.arange(count) + 0.5) / count - 0.5)
    return places[:, None] + along[:, None] * np.c_[-np.sin(angles), np.cos(angles)][:, None]


def _digitised(scans: Array, gains: Array, noise: float, rng: np.random.Generator) -> Array:
    """Apply each channel's complex gain, add the noise, and round. Loud channels clip."""
    scans *= _COUNTS / np.median(np.abs(scans[1]).max(axis=2).min(axis=1))
    counts, samples = np.empty(scans.shape, np.int16), scans.shape[3]
    for scan, source in np.ndindex(scans.shape[:2]):
        spectra = fft.rfft(scans[scan, source], 2 * samples) * gains[source, :, None].conj()
        traces = fft.irfft(spectra)[:, :samples] + rng.normal(0, noise * _COUNTS, counts.shape[2:])
        counts[scan, source] = np.clip(np.round(traces), -(2**15), 2**15 - 1)
    return counts
