"""The forward map at one wavenumber, with its Jacobian.

    Δu_s + κ²(1 + q) u_s = −κ² q u_inc
    (J δq)[s, r] = κ² ∫ δq u_s^total g_r,   g_r the total field when receiver r transmits

A density or TE waves add the term of `Slopes`, and J gains −∫ δb ∇u_s^total·∇g_r.
The matrix is complex symmetric, so one factorisation serves F, J and Jᵀ for every source.
A product with J costs a solve for each source, or, once the fields g_r are at hand, none at all.
Transceivers have g = u, and a symmetric J δq of which half is computed.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hpcscatter._errors import SolverError
from hpcscatter.forward._elements.antennas import (
    Receivers,
    antenna_positions,
    are_transceivers,
    wave_field,
)
from hpcscatter.forward._elements.mesh import Mesh
from hpcscatter.forward._elements.weights import Weights
from hpcscatter.forward._engine import Task
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium

# Sources are taken this many at a time: enough for fast dense products, and a bound on memory.
BLOCK = 64
# The fields g_r are solved for if that costs no more than this many products with J or Jᴴ, which
# is about what one Gauss–Newton step takes.
_PRODUCTS_AHEAD = 16
# A dense product with the fields of this many receivers takes as long as a solve.
_RECEIVERS_PER_SOLVE = 1000


def stores_receivers(sources: int, receivers: int) -> bool:
    """Whether J is applied through the receivers' fields."""
    return receivers <= min(_PRODUCTS_AHEAD * sources, _RECEIVERS_PER_SOLVE)


class ElementMap:
    """Data as a function of q, for some sources. Derivatives are at the last `evaluate`.

    Each rank of the task's group holds the fields on its own patch, and all get the whole answer.
    """

    def __init__(self, mesh: Mesh, task: Task) -> None:
        self.mesh, self.wavenumber, self._kind = mesh, task.wavenumber, mesh.kind
        self.group, self._clock = task._group, task._group.clock
        self._incident: Array | None
        self._fields: Array | None
        self._greens: Array | None
        self._placed: Array | None = None
        self.place(task)

    def place(self, task: Task) -> None:
        self._task, earlier, self._placed = task, self._placed, task.receivers.coordinates
        self._sources, self._derivatives = task.sources, task.derivatives
        self._fields = self._greens = self._incident = None
        self._transceivers = are_transceivers(task)
        with self._clock.phase("assemble"):
            nodes = self.mesh.nodes
            self.mesh.make_room_for(antenna_positions(task))
            earlier = earlier if self.mesh.nodes is nodes else None
            if task.derivatives or self._transceivers or len(task.sources) <= BLOCK:
                self._incident = self._by_blocks(len(task.sources), self._incident_of)
            if self._transceivers:
                self._receivers = Receivers(self.mesh, task, self._incident)
            elif earlier is None or not np.array_equal(task.receivers.coordinates, earlier):
                self._receivers = Receivers(self.mesh, task)

    def close(self) -> None:
        self._fields = self._greens = self._incident = None
        self.mesh.close()

    def evaluate(self, medium: Medium) -> Array:
        """Factorise for the medium, and return the data, (S, R)."""
        mesh, count, self._greens = self.mesh, len(self._sources), None
        with self._clock.phase("assemble"):
            self._weights = Weights(mesh, self._task, medium)
        if not np.isfinite(self._weights.values).all():
            raise SolverError("the medium is not finite")
        mesh.factorise(self._weights.values)
        with self._clock.phase("dense"):
            self._potential = mesh.potential()
            if self._fields is None and (self._derivatives or self._transceivers):
                self._fields = np.empty((len(mesh.nodes.points), count), self._kind)
            data = np.empty((self._receivers.count, count), complex)
            for some in _blocks(count, BLOCK * self.group.size):
                self._scatter(some, data)
            if self._transceivers:
                _mirror(data)
        return self.group.sum(data.T)

    def _scatter(self, some: slice, data: Array) -> None:
        """Solve for some sources, and fill in their columns of the data."""
        incident = self._incident_of(some) if self._incident is None else self._incident[:, some]
        induced = self._potential(incident)
        coefficients = self.mesh.solve(self.mesh.loads(induced))
        fields = incident
        if self._fields is not None or self._receivers.any_far:
            kept = None if self._fields is None else self._fields[:, some]
            fields = np.add(incident, self.mesh.at_nodes(coefficients), out=kept)
        if self._transceivers:
            assert self._fields is not None
            data[: some.stop, some] = self._fields[:, : some.stop].T @ induced
        else:
            induced = self._potential(fields) if self._receivers.any_far else induced
            data[:, some] = self._receivers.record(induced, coefficients)

    def jvp(self, change: Array) -> Array:
        """J δq, from a change of the medium to (S, R)."""
        with self._clock.phase("dense"):
            perturbation = self.mesh.perturbation(self._weights.jvp(change))
            fields, greens = self._stored_fields()
            data = np.empty((self._receivers.count, fields.shape[1]), complex)
            for some in _blocks(fields.shape[1]):
                induced = perturbation(fields[:, some])
                if greens is None:
                    data[:, some] = self._radiate(induced)
                elif greens is fields:
                    data[: some.stop, some] = fields[:, : some.stop].T @ induced
                else:
                    data[:, some] = self._receivers.from_channels(greens.T @ induced)
            if greens is fields:
                _mirror(data)
        return self.group.sum(data.T)

    def vjp(self, weights: Array) -> Array:
        """Jᴴ w, from (S, R) to the shape of a change."""
        with self._clock.phase("dense"):
            # Data in small units would leave the range of single precision.
            scale = np.abs(weights).max() or 1.0
            products = self.mesh.products(self._pairs(weights.conj().T / scale))
            image = self._weights.vjp(scale * products.astype(complex).conj())
        return self.group.sum(image)

    def _pairs(self, signals: Array) -> Iterator[tuple[Array, Array]]:
        """Block by block, the sources' fields and those of the receivers that send `signals`."""
        fields, greens = self._stored_fields()
        if greens is fields:
            signals = np.triu(signals) + np.triu(signals.T, 1)
        else:
            signals = self._receivers.to_channels(signals)
        signals = signals.astype(self._kind)
        for some in _blocks(fields.shape[1]):
            if greens is None:
                yield fields[:, some], self._transmit(signals[:, some])
            else:
                used = some.stop if greens is fields else len(signals)
                yield fields[:, some], greens[:, :used] @ signals[:used, some]

    def _stored_fields(self) -> tuple[Array, Array | None]:
        """The total fields of the sources and, if that is cheaper than solving, the receivers."""
        assert self._fields is not None
        if self._transceivers:
            return self._fields, self._fields
        count = self._receivers.channels
        if self._greens is None and stores_receivers(len(self._sources), count):
            each = np.eye(count, dtype=self._kind)
            self._greens = self._by_blocks(count, lambda some: self._transmit(each[:, some]))
        return self._fields, self._greens

    @property
    def fields(self) -> Array:
        """The total fields at the quadrature points, (P, S)."""
        assert self._fields is not None
        return self.mesh.extend(self._fields)

    def radiate(self, sources: Array) -> Array:
        """What the receivers record, (R, n), of sources at the points, (P, n), in this medium."""
        return self.group.sum(self._radiate(self.mesh.restrict(sources).astype(self._kind)))

    def transmit(self, signals: Array) -> Array:
        """The transpose of `radiate`: the total fields, (P, n), when the receivers send."""
        channels = self._receivers.to_channels(signals).astype(self._kind)
        return self.mesh.extend(self._transmit(channels))

    def _radiate(self, sources: Array) -> Array:
        coefficients = self.mesh.solve(self.mesh.loads(sources))
        if self._receivers.any_far:
            sources = sources + self._potential(self.mesh.at_nodes(coefficients))
        return self._receivers.record(sources, coefficients)

    def _transmit(self, channels: Array) -> Array:
        direct = self._receivers.send_far(channels)
        if direct is None:
            loads = np.zeros((self.mesh.size, channels.shape[1]), self._kind)
        else:
            loads = self.mesh.loads(self._potential(direct))
        self._receivers.send_near(channels, loads)
        fields = self.mesh.at_nodes(self.mesh.solve(loads))
        return fields if direct is None else fields + direct

    def _incident_of(self, some: slice) -> Array:
        return wave_field(self.wavenumber, self.mesh.nodes, self._sources.take(some), self._kind)

    def _by_blocks(self, count: int, compute: Callable[[slice], Array]) -> Array:
        fields = np.empty((len(self.mesh.nodes.points), count), self._kind)
        for some in _blocks(count):
            fields[:, some] = compute(some)
        return fields


def _blocks(count: int, size: int = BLOCK) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def _mirror(data: Array) -> None:
    """Fill the lower triangle from the upper."""
    np.copyto(data, data.T.copy(), where=np.tri(len(data), k=-1, dtype=bool))
