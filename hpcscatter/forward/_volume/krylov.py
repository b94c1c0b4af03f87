"""GMRES for u = b + T u, on a batch of right-hand sides that each stop on their own.

PETSc's would take one right-hand side at a time, in its one precision, and not every stack has it.
"""

from collections.abc import Callable

import numpy as np

from hpcscatter.problem._arrays import Array

# The Krylov vectors of a batch take about this much, unless that leaves fewer than the least.
BASIS_BYTES = 2**30
_FEWEST_VECTORS, _MOST_VECTORS = 30, 2000
# A preconditioner doubles the cost of an iteration, so the first ones go without it.
_PLAIN_ITERATIONS = 30
# A solve has stalled when a whole cycle leaves more than this part of its residual.
_STALLED = 0.8


class NotConverged(ArithmeticError):
    """Its arguments are the relative residual that was left, and the number of products."""


def cycle_length(vector_bytes: float) -> int:
    """The iterations between restarts."""
    return int(np.clip(BASIS_BYTES // vector_bytes, _FEWEST_VECTORS, _MOST_VECTORS))


def solve(
    scatter: Callable[[Array], Array],
    incident: Array,
    start: Array,
    tolerance: Array,
    length: int,
    precondition: Callable[[Array], Array] = np.asarray,
) -> Array:
    """Return u, (n, size), with ‖b + T u − u‖ ≤ tolerance · ‖b‖ in each row.

    Args:
        scatter: applies T to any number of rows, and returns a new array.
        tolerance: one for all rows, or one for each.
        length: the iterations between restarts.
        precondition: applies an approximate inverse of I − T, for rows that prove slow.

    Raises:
        NotConverged: if a row stalls, or is not finite.
    """

    def preconditioned(rows: Array) -> Array:
        guesses = precondition(rows)
        return scatter(guesses) + (rows - guesses)

    fields, sizes = np.array(start), _norms(incident)
    pending, before, products = np.arange(len(fields)), np.full(len(fields), np.inf), 0
    while pending.size:
        residuals = scatter(fields[pending]) + (incident[pending] - fields[pending])
        norms, goals = _norms(residuals), (tolerance * sizes)[pending]
        if not (norms < _STALLED * before[pending]).all():
            raise NotConverged(float((norms / sizes[pending]).max()), products)
        before[pending], short = norms, norms > goals
        pending = pending[short]
        if not pending.size:
            break
        if products:
            steps, unfinished = _cycle(preconditioned, residuals[short], goals[short], length)
            steps, products = precondition(steps), products + length
        else:
            products, before[:] = _PLAIN_ITERATIONS, np.inf
            steps, unfinished = _cycle(scatter, residuals[short], goals[short], products)
        fields[pending] += steps
        pending = pending[unfinished]
    return fields


def _cycle(
    scatter: Callable[[Array], Array], residuals: Array, goals: Array, length: int
) -> tuple[Array, Array]:
    """The best steps in the Krylov spaces of T, and which rows are still short of their goals.

    I − T has the same spaces, but would lose digits to cancellation. The residual follows from
    the left null vector z of the Hessenberg matrix: it is ‖r‖/‖z‖ when z₀ = 1.
    """
    count, size = residuals.shape
    norms, steps = _norms(residuals), np.empty_like(residuals)
    # Memory that is never written to costs nothing.
    basis = np.empty((count, length + 1, size), residuals.dtype)
    columns = np.zeros((count, length, length + 1), complex)
    null = np.zeros((count, length + 1), complex)
    basis[:, 0], null[:, 0] = residuals * _inverses(norms, residuals), 1
    rows, unfinished, active = np.arange(count), np.zeros(count, bool), count
    for step in range(length):
        known = step + 1
        new = scatter(basis[:active, step])
        overlaps, remainder = _orthogonalise(new, basis[:active, :known])
        np.multiply(new, _inverses(remainder, new), out=basis[:active, known])
        columns[:active, step, :known], columns[:active, step, known] = -overlaps, -remainder
        columns[:active, step, step] += 1
        along = np.sum(null[:active, :known] * columns[:active, step, :known], axis=1)
        null[:active, known] = along / remainder
        left = norms[rows[:active]] / np.linalg.norm(null[:active], axis=1)
        short = left > goals[rows[:active]]
        for slot in np.flatnonzero(~short | (known == length))[::-1]:
            row, hessenberg = rows[slot], columns[slot, :known, : known + 1].T
            rotation, triangle = np.linalg.qr(hessenberg)
            mix = np.linalg.solve(triangle, norms[row] * rotation[0].conj())
            steps[row], unfinished[row] = mix.astype(basis.dtype) @ basis[slot, :known], short[slot]
            active -= 1
            rows[slot] = rows[active]
            for each in (basis, columns, null):
                each[slot, : known + 1] = each[active, : known + 1]
        if not active:
            break
    return steps, unfinished | ~np.isfinite(steps).all(axis=1)


def _orthogonalise(new: Array, basis: Array) -> tuple[Array, Array]:
    """Take the basis out of each row, in place. Returns the overlaps, and the norms left."""
    overlaps, remainders = np.zeros(basis.shape[:2], complex), np.empty(len(new))
    for row, (vector, others) in enumerate(zip(new, basis, strict=True)):
        for _ in range(2):
            parts = (others @ vector.conj()).conj()
            vector -= parts @ others
            overlaps[row] += parts
            remainders[row] = np.sqrt(np.vdot(vector, vector).real)
            # A pass that takes away more than it leaves magnifies the basis's rounding errors.
            if remainders[row] ** 2 > np.vdot(parts, parts).real:
                break
    # A space that is exhausted holds the solution.
    return overlaps, np.maximum(remainders, np.finfo(new.dtype).eps ** 2)


def _norms(rows: Array) -> Array:
    return np.sqrt([np.vdot(row, row).real for row in rows], dtype=float)


def _inverses(norms: Array, like: Array) -> Array:
    return (1 / norms).astype(like.real.dtype)[:, None]
