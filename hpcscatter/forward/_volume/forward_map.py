"""The volume integral at one wavenumber, with its Jacobian.

    U = U_inc + K W U,    data[s, r] = κ² ∫ g_r · W U_s,    (J δq)[s, r] = κ² ∫ G_r · δW U_s

U is u, (u, ∇u/κ) or E; W is the medium's `Weights`; g_r is the wave of receiver r, and G_r its
total field. Where the G_r are few enough to keep, a derivative is one matrix product. Otherwise
it takes a solve for each source.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from hpcscatter._errors import SolverError
from hpcscatter._parallel.team import split_evenly
from hpcscatter.forward._engine import Task
from hpcscatter.forward._volume import krylov
from hpcscatter.forward._volume.antennas import KEPT_ENTRIES, Receivers, Waves
from hpcscatter.forward._volume.detector import Pattern, Pixels, directions_needed
from hpcscatter.forward._volume.green import Convolution
from hpcscatter.forward._volume.lattice import Lattice
from hpcscatter.forward._volume.preconditioner import Preconditioner
from hpcscatter.forward._volume.weights import Weights, components_of
from hpcscatter.problem._antennas import Points, identities
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._medium import Medium

# Sources are solved together while their states hold fewer values than this.
_BATCH = 2**16
# The default, which single precision reaches with a digit to spare.
TOLERANCE = 1e-5
# An error in the derivative only turns a step a little, so it may be this many times the fields'.
_DERIVATIVE_SLACK = 10.0
# Of the directions of a detector's pattern, one in so many is solved ahead of the others.
_STRIDE = 4


def kept_receivers(task: Task) -> int:
    """The most receivers' waves that a map would keep. A detector in 3D has too many."""
    if not isinstance(task.receivers, Detector):
        return len(task.receivers)
    flat = task.derivatives and task.domain.dimension == 2
    return directions_needed(task.wavenumber.real, task.domain) if flat else 0


def precision_for(tolerance: float) -> np.dtype:
    return np.dtype(np.complex64 if tolerance >= TOLERANCE else np.complex128)


class VolumeMap:
    """Data as a function of the medium, for some sources. A solve starts from the last one's."""

    def __init__(self, grid: Grid, task: Task, best: float) -> None:
        self.tolerance, self._best, self._task = 0.0, best, task
        self._clock, self._dtype = task._group.clock, precision_for(best)
        self._lattice, wavenumber = Lattice(grid), task.wavenumber
        components = components_of(task.physics, grid.dimension)
        self._shape, self._scale = (len(components), *grid.shape), wavenumber**2 * grid.cell_volume
        self._convolve = Convolution(
            grid,
            wavenumber,
            components,
            components,
            self._dtype,
            electric=task.physics == "maxwell",
        )
        self._waves = Waves(self._lattice, wavenumber, components, self._dtype)
        # Where each source is a receiver too, its field serves twice.
        self._twins = _twins(task)
        self._receivers: Receivers | Pixels
        if isinstance(task.receivers, Detector) and (
            0 < kept_receivers(task) * self._waves.size <= KEPT_ENTRIES
        ):
            self._receivers = Pattern(self._waves, wavenumber.real, task.receivers, task.domain)
        elif isinstance(task.receivers, Detector):
            self._receivers = Pixels(grid, wavenumber.real, task.receivers, components, best)
        else:
            fewer = task.derivatives and not self._twins.size
            self._receivers = Receivers(self._waves, task.receivers, best if fewer else None)
        self._basis = self._receivers.basis if isinstance(self._receivers, Receivers) else None
        self.close()

    def close(self) -> None:
        self._fields = self._responses = np.empty((0, 0), self._dtype)
        self._responded = False
        self._preconditioner: Preconditioner | None = None

    def evaluate(self, medium: Medium) -> Array:
        """Solve for every source, and return the data, (S, R)."""
        with self._clock.phase("assemble"):
            self._weights = Weights(self._lattice, medium, self._task.physics, self._dtype)
        task, warm = self._task, bool(self._fields.size)
        if task.derivatives and not warm:
            fields = np.empty((len(task.sources), self._waves.size), self._dtype)
        else:
            fields = self._fields
        data = np.empty((len(task.sources), len(task.receivers)), complex)
        self._responded, self._preconditioner = False, None
        for rows in self._batches(len(task.sources)):
            incident = self._incident(rows)
            total = self._solve(incident, fields[rows] if warm else incident, self.tolerance)
            if task.derivatives:
                fields[rows] = total
            else:
                data[rows] = self._receivers.record(self._weights(total), rows)
        # Fields that are kept are recorded many at a time, since each pass reads all the receivers.
        for rows in self._waves.pieces(len(fields)):
            data[rows] = self._receivers.record(self._weights(fields[rows]), rows)
        self._fields = fields
        return self._scale * data

    def jvp(self, change: Array) -> Array:
        """J δq, (S, R)."""
        entries = self._weights.jvp(change)
        if isinstance(self._receivers, Receivers) and self._basis is not None:
            responses = self._respond()
            with self._clock.phase("dense"):
                return self._scale * self._receivers.mixed(
                    self._weights(self._fields, entries) @ responses.T, slice(None)
                ).astype(complex)
        data = np.empty((len(self._fields), len(self._task.receivers)), complex)
        for rows in self._batches(len(data)):
            induced = self._weights(self._fields[rows], entries)
            direct = self._radiate(induced)
            induced += self._weights(self._solve(direct, direct, self.tolerance))
            data[rows] = self._receivers.record(induced, rows)
        return self._scale * data

    def vjp(self, signals: Array) -> Array:
        """Jᴴ w, from (S, R) to the shape of a change."""
        # Single precision has too few exponents for weights in any unit.
        size = np.abs(signals).max() or 1.0
        signals = signals.conj() / size
        if isinstance(self._receivers, Receivers) and self._basis is not None:
            responses = self._respond()
            with self._clock.phase("dense"):
                sent = self._receivers.unmixed(signals, slice(None)) @ responses
                products = self._weights.products(sent, self._fields)
        else:
            products = np.zeros(self._weights.entries.shape, complex)
            for rows in self._batches(len(signals)):
                direct = self._receivers.send(signals[rows], rows).astype(self._dtype)
                total = self._solve(direct, direct, self.tolerance)
                products += self._weights.products(total, self._fields[rows])
        return self._weights.vjp(size * self._scale * products.astype(complex))

    def _incident(self, rows: slice) -> Array:
        if self._twins.size and self._basis is not None:
            return self._basis[self._twins[rows]]
        return self._waves(self._task.sources.take(rows))

    def contribute(self, part: int, parts: int) -> tuple[Array, Array] | None:
        """Solve for a part of the receivers. Returns which they are, and their total fields."""
        if self._basis is None:
            return None
        if not self._responses.size:
            self._responses = self._basis.copy()
        if isinstance(self._receivers, Pattern):
            mine = self._respond_along_arc(part, parts)
        else:
            whole = self._task._whole if parts > 1 and self._task._whole else self._task
            mine = np.setdiff1d(np.arange(len(self._basis)), _twins(whole))[part::parts]
            self._respond_to(mine, _DERIVATIVE_SLACK * self.tolerance)
        if self._twins.size:
            self._responses[self._twins] = self._fields
        mine = np.union1d(mine, self._twins)
        return (mine, self._responses[mine]) if parts > 1 else None

    def _respond_to(self, receivers: Array, tolerance: float) -> None:
        assert self._basis is not None
        strengths = getattr(self._receivers, "strengths", None)
        tolerance = max(tolerance, self._best)
        for rows in map(receivers.__getitem__, self._batches(len(receivers))):
            # A wave that counts for less in the readings may be off by more.
            each = tolerance if strengths is None else tolerance / strengths[rows]
            self._responses[rows] = self._solve(self._basis[rows], self._responses[rows], each)

    def _respond_along_arc(self, part: int, parts: int) -> Array:
        """Solve for one arc of a pattern's directions, and return which they are.

        Over its plane wave, a field changes slowly with the direction. So a few directions go
        first. Those between two of them start from their changes, and need no solve if there were
        none.
        """
        assert self._basis is not None
        waves, fields, count = self._basis, self._responses, len(self._basis)
        # These hundreds of solves would take most of the time, so they get half the digits.
        tolerance = self.tolerance**0.5
        share = split_evenly(-(-count // _STRIDE), parts, part)
        ends = np.minimum(_STRIDE * np.arange(share.start, share.stop + 1), count)
        leading, before = ends % count, fields[ends % count]
        self._respond_to(np.unique(leading), tolerance)
        changes = (fields[leading] - before) * waves[leading].conj()
        for (first, last), pair in zip(pairwise(ends), pairwise(changes), strict=True):
            if np.any(pair):
                between = np.arange(first + 1, last)
                weights = np.column_stack([last - between, between - first]) / (last - first)
                fields[between] += waves[between] * (weights.astype(self._dtype) @ pair)
                self._respond_to(between, tolerance)
        return np.arange(ends[0], ends[-1])

    def receive(self, contributions: list[tuple[Array, Array] | None]) -> None:
        for rows, fields in filter(None, contributions):
            self._responses[rows] = fields
        self._responded = True

    def _respond(self) -> Array:
        """The total fields of the receivers' waves, in the medium last evaluated."""
        if not self._responded:
            self.receive([self.contribute(0, 1)])
        return self._responses

    def _batches(self, count: int) -> Iterator[slice]:
        step = max(1, _BATCH // self._waves.size)
        return (slice(start, start + step) for start in range(0, count, step))

    def _radiate(self, induced: Array) -> Array:
        return self._convolve(induced.reshape(-1, *self._shape)).reshape(len(induced), -1)

    def _precondition(self, states: Array) -> Array:
        """Most media need no preconditioner, so it is built when a solve first asks for it."""
        if self._preconditioner is None:
            grid, wavenumber = self._lattice.grid, self._task.wavenumber
            self._preconditioner = Preconditioner(grid, wavenumber, self._weights)
        return self._preconditioner(states)

    def _solve(self, incident: Array, start: Array, tolerance: Array | float) -> Array:
        """Total fields, to one tolerance or to one for each wave."""
        if not self._weights.entries.any():
            return incident
        tolerance = np.maximum(tolerance, self._best)
        length = krylov.cycle_length(max(self._waves.size, _BATCH) * self._dtype.itemsize)
        try:
            with self._clock.phase("solve"):
                return krylov.solve(
                    lambda fields: self._radiate(self._weights(fields)),
                    incident,
                    start,
                    tolerance,
                    length,
                    self._precondition,
                )
        except krylov.NotConverged as failure:
            residual, products = failure.args
            raise SolverError(
                f"the volume integral did not converge at wavenumber {self._task.wavenumber:.4g}: "
                f"its residual stalled at {residual:.2g} after {products} iterations, and "
                f"{tolerance.min():.2g} is needed. The object is too strong or too resonant for "
                "its size"
                + "; in 2D, `mesh='spectral:8'` solves directly"
                * (self._task.domain.dimension == 2)
            ) from None


def _twins(task: Task) -> Array:
    """For each source the receiver in its place; nothing unless those of every share have one."""
    whole, none = task._whole or task, np.empty(0, int)
    if not (isinstance(whole.sources, Points) and isinstance(task.receivers, Points)):
        return none
    # A few sources among many receivers save less than a smaller basis does.
    if len(task.receivers) > 2 * len(whole.sources):
        return none
    rows = {tuple(antenna): row for row, antenna in enumerate(identities(task.receivers))}
    if not all(tuple(antenna) in rows for antenna in identities(whole.sources)):
        return none
    return np.array([rows[tuple(antenna)] for antenna in identities(task.sources)])
