"""One step of nested dissection: boxes of cells are joined, and their common sides eliminated.

With s for those sides and b for the outline of the joined box, its matrix is the Schur complement
A_bb + A_bs R, where R = −A_ss⁻¹ A_sb is its response. Boxes of one shape are joined together, so
every operation is a batch of dense products.
"""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from hpcscatter.forward._elements.mesh import batched
from hpcscatter.problem._arrays import Array, real_if_possible

# A box resonates when κ meets one of its own eigenvalues, though the whole problem does not.
# Rounding grows as the square of A_ss⁻¹, so beyond this size the sides are detuned by its inverse.
# Both errors are then about a millionth of the field.
_RESONANT = 2e5
# Places along a part's outline, and the same nodes' places among the sides or in the outline.
Run = tuple[slice, slice]


class Front:
    """The factors of some boxes of one shape.

    Args:
        sides, outline: the unknowns s and b of each box, (boxes, n).
        places: for each part, where its outline lies among the sides and then the outline.
    """

    def __init__(self, sides: Array, outline: Array, places: Sequence[Array]) -> None:
        self.sides, self.outline, count = sides, outline, sides.shape[1]
        self._runs = [
            (_runs(each, each < count), _runs(each - count, each >= count)) for each in places
        ]

    def factorise(self, parts: Sequence[Array], diagonal: Array) -> Array:
        """Return the boxes' matrices, from those of their parts and the sides' own diagonal.

        They stay real as long as nothing absorbs.
        """
        (boxes, count), own = self.sides.shape, real_if_possible(diagonal[self.sides])
        inner = np.zeros((boxes, count, count), np.result_type(own, *parts))
        coupling = np.zeros((boxes, count, self.outline.shape[1]), inner.dtype)
        np.einsum("eii->ei", inner)[...] = own
        for part, (on_sides, on_outline) in zip(parts, self._runs, strict=True):
            _add(inner, part, on_sides, on_sides)
            _add(coupling, part, on_sides, on_outline)
        self._inverse = _detuned_inverse(inner)
        self._response = -self._inverse @ coupling
        joined = coupling.transpose(0, 2, 1) @ self._response
        for part, (_, on_outline) in zip(parts, self._runs, strict=True):
            _add(joined, part, on_outline, on_outline)
        return joined

    def forward(self, parts: Sequence[Array | None], values: Array) -> Array:
        """Return the loads that the boxes pass to their outlines, from those that their parts do.

        The sides' own loads in `values` give way to their solution for outlines held at zero.
        """
        loads = values[self.sides]
        pairs = zip(parts, self._runs, strict=True)
        given = [(part, runs) for part, runs in pairs if part is not None]
        for part, (on_sides, _) in given:
            for own, joined in on_sides:
                loads[:, joined] += part[:, own]
        values[self.sides] = batched(self._inverse, loads)
        passed_on = batched(self._response.transpose(0, 2, 1), loads)
        for part, (_, on_outline) in given:
            for own, joined in on_outline:
                passed_on[:, joined] += part[:, own]
        return passed_on

    def backward(self, values: Array) -> None:
        """Complete the solution on the sides, once `values` holds that on the outlines."""
        values[self.sides] += batched(self._response, values[self.outline])


def _detuned_inverse(matrices: Array) -> Array:
    inverse = np.linalg.inv(matrices)
    if (resonant := np.linalg.norm(inverse, axis=(1, 2)) > _RESONANT).any():
        inverse[resonant] = np.linalg.inv(
            matrices[resonant] + 2 / _RESONANT * np.eye(inverse.shape[1])
        )
    return (inverse + inverse.transpose(0, 2, 1)) / 2


def _runs(places: Array, chosen: Array) -> list[Run]:
    """Cut the chosen places into runs that rise or fall by one, which slices copy quickly."""
    own = np.flatnonzero(chosen)
    places = places[own]
    breaks = np.flatnonzero((np.abs(np.diff(places)) != 1) | (np.diff(own) != 1)) + 1
    runs = []
    for start, stop in pairwise([0, *breaks, len(own)] if len(own) else []):
        first, last = int(places[start]), int(places[stop - 1])
        step = 1 if last >= first else -1
        end = last + step if last + step >= 0 else None
        runs.append((slice(own[start], own[stop - 1] + 1), slice(first, end, step)))
    return runs


def _add(total: Array, part: Array, rows: list[Run], columns: list[Run]) -> None:
    for (own_rows, to_rows), (own_columns, to_columns) in product(rows, columns):
        total[:, to_rows, to_columns] += part[:, own_rows, own_columns]
