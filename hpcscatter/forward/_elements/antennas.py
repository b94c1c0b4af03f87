"""Sources and receivers: what they send to a mesh's nodes, and what they record."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcscatter.forward._compression import compress
from hpcscatter.forward._elements.mesh import Lattice, Mesh, real_times
from hpcscatter.forward._engine import Task
from hpcscatter.problem._antennas import PlaneWaves, Points
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain

# The mean of ln r over a square cell, seen from its centre, is ln(0.346 · side). An antenna
# that stands closer than this to a quadrature point is given that mean, not the singularity.
_CELL_RADIUS = 0.346
EDGE_TOLERANCE = 1e-6
_FEW_RECEIVERS = 64
# The receivers' kernel is compressed to this share of the task's tolerance.
_COMPRESSION_SHARE = 0.01
# Entries of the receivers' kernel that are always kept. One that is larger than this, and than
# the fields of the sources, is computed in pieces.
_KEPT_ENTRIES = 2**24
# From this κr on, three terms of Hankel's expansion reach single precision.
_DISTANT_PHASE = 60.0
# Entries of a field that are computed together; they fit in a core's cache.
_ENTRIES_AT_ONCE = 2**15


def wave_field(wavenumber: complex, lattice: Lattice, antennas: Any, kind: Any = complex) -> Array:
    """What some antennas send to the points of a lattice, (points, antennas)."""
    if isinstance(antennas, PlaneWaves):
        return lattice.plane_waves(wavenumber, antennas.coordinates).astype(kind, copy=False)
    return _field(wavenumber, lattice.points, antennas, _CELL_RADIUS * lattice.spacing, kind)


def _field(wavenumber: complex, points: Array, antennas: Any, nearest: float, kind: Any) -> Array:
    if not isinstance(antennas, Points):
        return antennas.field(wavenumber, points).astype(kind, copy=False)
    field = np.empty((len(points), len(antennas)), kind)
    rough, step = kind == np.complex64 and not wavenumber.imag, _ENTRIES_AT_ONCE // len(antennas)
    for start in range(0, len(points), step + 1):
        rows = slice(start, start + step + 1)
        if not (rough and _fill_distant(field[rows], wavenumber.real, points[rows], antennas)):
            field[rows] = antennas.field(wavenumber, points[rows], nearest)
    return field


def _fill_distant(field: Array, wavenumber: float, points: Array, antennas: Points) -> bool:
    """Fill in (i/4) H₀⁽¹⁾(κr) from its modulus and phase at large κr, if every κr is large."""
    pairs = zip(points.T, antennas.positions.T, strict=True)
    turns = np.sqrt(sum((along[:, None] - own) ** 2 for along, own in pairs))
    turns *= wavenumber / (2 * np.pi)
    if 2 * np.pi * turns.min() < _DISTANT_PHASE:
        return False
    inverse = np.float32(1 / (2 * np.pi)) / turns.astype(np.float32)
    phase = (turns - np.rint(turns)).astype(np.float32) * np.float32(2 * np.pi)
    phase += np.float32(np.pi / 4) - inverse / 8
    modulus = np.sqrt(inverse / np.float32(8 * np.pi)) * (1 - inverse**2 / 16)
    field.real, field.imag = modulus * np.cos(phase), modulus * np.sin(phase)
    return True


def are_transceivers(task: Task) -> bool:
    """Whether the receivers are the sources, and most of them stand outside the domain."""
    return (
        isinstance(task.sources, Points)
        and np.array_equal(task.sources.coordinates, task.receivers.coordinates)
        and np.median(distance_outside(task.sources.positions, task.domain)) > EDGE_TOLERANCE
    )


def antenna_positions(task: Task) -> Array:
    """Those of the whole set-up, (n, 2), but for receivers on the edge, which read the skeleton."""
    task, found = task._whole or task, [np.empty((0, 2))]
    for antennas, listens in ((task.sources, False), (task.receivers, True)):
        if hasattr(antennas, "positions"):
            positions = antennas.positions.reshape(-1, 2)
            on_edge = np.abs(distance_outside(positions, task.domain)) <= EDGE_TOLERANCE
            found.append(positions[~(on_edge & listens)])
    return np.concatenate(found)


class Receivers:
    """Takes the induced sources f = κ²w u, and the field they cause, to the data; and back.

    A receiver in the domain or on its edge reads the mesh. Any other needs none: it sums
    G(r, x) f(x), or the far-field limit of G, over the nodes. So do all transceivers, which
    keeps their data symmetric. A rank records its own patch.

    Args:
        kernel: G for all the receivers, if that is known.

    Attributes:
        channels: how many receivers the signals of all follow from; those on the mesh are first.
    """

    def __init__(self, mesh: Mesh, task: Task, kernel: Array | None = None) -> None:
        receivers: Any = task.receivers
        self._wavenumber, self._lattice, self._kind = task.wavenumber, mesh.nodes, mesh.kind
        self.count = len(receivers)
        self._near = np.zeros(len(receivers), bool)
        positions = np.empty((0, 2))
        if isinstance(receivers, Points) and not are_transceivers(task._whole or task):
            self._near = distance_outside(receivers.positions, task.domain) <= EDGE_TOLERANCE
            positions = receivers.positions[self._near]
        probe = mesh.probe(positions).astype(np.finfo(mesh.kind).dtype)
        self._probed = np.unique(probe.indices)
        self._probe = probe[:, self._probed]
        self._far = receivers.take(~self._near)
        self._mixing: Array | None = None
        self.any_far = bool(len(self._far))
        self._kept = [] if kernel is None else [(slice(None), kernel)]
        if kernel is None and len(self._far) > _FEW_RECEIVERS:
            self._compress(task.domain, task.tolerance)
        self.channels = len(positions) + len(self._far)
        small = len(self._far) * len(self._lattice.points) <= _KEPT_ENTRIES
        if small or len(self._far) <= len(task.sources):
            self._kept = list(self._pieces())

    def _compress(self, domain: Domain, allowed: float) -> None:
        """Keep the few receivers from whose signals the rest follow.

        The domain radiates only about κ × diameter modes. A relation between kernels that
        holds along the edge, and at enough points inside to rule out a resonance, holds all over.
        """
        from scipy.linalg import qr, solve_triangular

        kernel = self._kernel(_edge_and_inside(domain, self._lattice.spacing), complex).T
        found = compress(kernel.__getitem__, len(kernel), _COMPRESSION_SHARE * allowed)
        assert found is not None
        triangle, order = qr(found.mixing.T, mode="r", pivoting=True)
        self._far = self._far.take(order[: len(triangle)])
        self._mixing = solve_triangular(triangle[:, : len(triangle)], triangle).T[np.argsort(order)]

    def _kernel(self, points: Array, kind: Any) -> Array:
        nearest = _CELL_RADIUS * self._lattice.spacing
        return _field(self._wavenumber, points, self._far, nearest, kind)

    def _pieces(self) -> Iterator[tuple[slice, Array]]:
        if self._kept:
            yield from self._kept
        elif self.any_far:
            step = max(1, _KEPT_ENTRIES // 8 // len(self._far))
            for start in range(0, max(len(self._lattice.points), 1), step):
                rows = slice(start, start + step)
                yield rows, self._kernel(self._lattice.points[rows], self._kind)

    def from_channels(self, channels: Array) -> Array:
        """The signals of all the receivers, (R, n)."""
        data, near = np.empty((self.count, channels.shape[1]), complex), self._probe.shape[0]
        data[self._near], far = channels[:near], channels[near:]
        data[~self._near] = far if self._mixing is None else self._mixing @ far
        return data

    def to_channels(self, signals: Array) -> Array:
        """The transpose of `from_channels`."""
        far = signals[~self._near]
        far = far if self._mixing is None else self._mixing.T @ far
        return np.concatenate([signals[self._near], far])

    def record(self, induced: Array, coefficients: Array) -> Array:
        """The data, (R, n), from sources at the nodes and their field on the mesh."""
        channels = [real_times(self._probe, coefficients[self._probed])]
        if self.any_far:
            channels.append(np.sum([each.T @ induced[rows] for rows, each in self._pieces()], 0))
        return self.from_channels(np.concatenate(channels))

    def send_far(self, channels: Array) -> Array | None:
        """The background field at the nodes, (P, n), when the outer receivers transmit."""
        if not self.any_far:
            return None
        far = channels[self._probe.shape[0] :]
        return np.concatenate([kernel @ far for _, kernel in self._pieces()])

    def send_near(self, channels: Array, loads: Array) -> None:
        """Add the point loads of the receivers that stand on the mesh."""
        loads[self._probed] += real_times(self._probe.T, channels[: self._probe.shape[0]])


def _edge_and_inside(domain: Domain, spacing: float) -> Array:
    """Points this far apart along the edge, and a quarter as many scattered inside."""
    counts = np.ceil(domain.sides / spacing - EDGE_TOLERANCE).astype(int) + 1
    x, y = map(np.linspace, domain.lower, domain.upper, counts)
    sides = [np.meshgrid(x, y[[0, -1]]), np.meshgrid(x[[0, -1]], y[1:-1])]
    edge = np.concatenate([np.reshape(side, (2, -1)).T for side in sides])
    inside = np.random.default_rng(0).uniform(domain.lower, domain.upper, (len(edge) // 4, 2))
    return np.concatenate([edge, inside])


def distance_outside(positions: Array, domain: Domain) -> Array:
    """How far past the nearest side, as a part of the longer one; negative inside."""
    x, y = positions.T
    past = np.max([domain.x0 - x, x - domain.x1, domain.y0 - y, y - domain.y1], axis=0)
    return past / domain.longer_side
