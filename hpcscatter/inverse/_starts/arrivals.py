"""A first image from the times at which pulses arrive, by tomography along straight rays.

The envelope of a pulse shows its delay however many periods that is. So this start serves
scanners that have no frequency low enough for a start from the background.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter._progress import log
from hpcscatter.forward._elements.mesh import locate
from hpcscatter.inverse._plan import Plan
from hpcscatter.inverse._starts.phase import SAFE_DELAY
from hpcscatter.problem._acquisition import domain_of
from hpcscatter.problem._antennas import direct_field
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium

# Rays resolve no more than a Fresnel zone, so this many nodes along a side and rays suffice.
_NODES, _RAYS = 33, 8192
# No path is taken to be longer or shorter than in water by more than this part of the domain.
_MOST_EXCESS = 0.1
_REWEIGHTINGS = 3


@dataclass(frozen=True)
class ArrivalStart:
    """For point sources and receivers in 2D. It passes if the delays are small."""

    def __str__(self) -> str:
        return "the times of arrival, if the object delays the pulse much"

    def propose(
        self, signal: Measurements, plan: Plan, comm: Communicator | Team | None
    ) -> Medium | None:
        with open_team(comm) as team:
            return team.on_root(lambda: _travel_time_image(signal))


def _travel_time_image(signal: Measurements) -> Medium | None:
    like, domain = signal.acquisition, domain_of(signal.acquisition)
    wavenumbers, grid = like.wavenumbers.real, Grid.over(domain, _NODES)
    channels = np.random.default_rng(0).permutation(signal.values[0].size)[:_RAYS]
    direct = (direct_field(each, like.illumination, like.detection) for each in like.wavenumbers)
    with np.errstate(all="ignore"):
        pairs = zip(signal.values, direct, strict=True)
        ratios = np.array([1 + own.flat[channels] / wave.flat[channels] for own, wave in pairs]).T
    usable = np.isfinite(ratios).mean(axis=1) > 0.5
    source, receiver = np.divmod(channels[usable], like.shape[2])
    rays = _rays(like.sources[source], like.receivers[receiver], grid)
    crossing = rays.getnnz(axis=1) > 0
    rays, ratios = rays[crossing], np.nan_to_num(ratios[usable][crossing])
    if len(ratios) < _NODES:
        return None

    # Beyond this reach, the frequencies in hand cannot tell one delay from another.
    reach = min(np.pi / np.diff(np.sort(wavenumbers)).max(), _MOST_EXCESS * domain.longer_side)
    trials = np.arange(-reach, reach, 0.25 / wavenumbers.max())
    pulses = ratios @ np.exp(-1j * np.outer(wavenumbers, trials))
    picks = np.abs(pulses).argmax(axis=1)
    index = _tomography(rays, trials[picks], np.abs(pulses).max(axis=1), grid)
    # The crest that is nearest to this first image's times is far more exact than the envelope.
    expected = rays @ index
    sums = np.sum(ratios * np.exp(-1j * np.outer(expected, wavenumbers)), axis=1)
    index = _tomography(rays, expected + np.angle(sums) / wavenumbers.mean(), np.abs(sums), grid)
    delay = wavenumbers.min() * np.abs(rays @ index).max()
    if delay < SAFE_DELAY or index.min() <= -0.5:
        return None
    log.info("inverting: starting from the times of arrival, with delays of %.1f radians", delay)
    return Medium.on_grid(grid, (1 + index.reshape(grid.shape)) ** 2 - 1)


def _rays(starts: Array, ends: Array, grid: Grid) -> sparse.csr_matrix:
    """The integrals along segments of an image that is bilinear between nodes, (rays, nodes)."""
    lengths = np.linalg.norm(ends - starts, axis=1)
    count = int(lengths.max(initial=0) / min(grid.spacing)) + 1
    points = starts[:, None] + (np.arange(count)[:, None] + 0.5) / count * (ends - starts)[:, None]
    inside = ((points > grid.domain.lower) & (points < grid.domain.upper)).all(axis=2)
    (column, across), (row, up) = map(locate, grid.axes, points[inside].T)
    ray, width = np.nonzero(inside)[0], grid.shape[1]
    weights = np.array([1 - up, up])[:, None] * [1 - across, across] * lengths[ray] / count
    nodes = row * width + column + np.array([0, 1, width, width + 1])[:, None]
    shape = len(starts), grid.shape[0] * width
    return sparse.csr_matrix((weights.ravel(), (np.tile(ray, 4), nodes.ravel())), shape)


def _tomography(rays: sparse.csr_matrix, paths: Array, strengths: Array, grid: Grid) -> Array:
    """n − 1 at the nodes, smooth over about a cell. Weak pulses and wrong picks count for less."""
    along_y, along_x = (sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (n, n)) for n in grid.shape)
    roughness, weights = sparse.kronsum(along_x, along_y), strengths**2
    for _ in range(_REWEIGHTINGS):
        weighted = rays.T @ sparse.diags(weights)
        normal = weighted @ rays
        normal = (normal + normal.diagonal().mean() / 4 * roughness).toarray()
        index = np.linalg.solve(normal, weighted @ paths)
        left = (rays @ index - paths) ** 2
        typical = np.mean(np.minimum(left, 9 * np.median(left))) or 1.0
        weights = strengths**2 / (1 + left / (4 * typical))
    return index
