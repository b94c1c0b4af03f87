"""Where one rank's elements enter the matrix, and how blocks of values pass between ranks.

Each rank has a patch of the mesh, and numbers its own unknowns. Those on the line between two
patches belong to both: their loads add up, and both get their solution.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpcscatter._parallel.team import Ranks, Team, split_evenly
from hpcscatter.problem._arrays import Array

# The unknowns and the columns that one rank has of a block of loads.
Part = tuple[range, range]


class Entries(NamedTuple):
    """Contributions to one triangle of a symmetric matrix. Those at a negative index are void."""

    rows: Array
    columns: Array
    values: Array


class Pattern:
    """One rank's contributions to the upper triangle, in the numbering of the whole. Collective.

    Args:
        rows, columns: of the entries that change with the medium, in the patch's numbering.
        constant: the other entries.
        names: a number for each of the patch's unknowns, on which the ranks agree.

    Attributes:
        owned: for each rank, its rows of the matrix.
    """

    def __init__(
        self, rows: Array, columns: Array, constant: Entries, names: Array, group: Ranks
    ) -> None:
        named = group.gather(names) if group.size > 1 else [np.arange(len(names))]
        every = np.unique(np.concatenate(named))
        self.group, self.size = group, len(every)
        self.owned = [split_evenly(self.size, group.size, rank) for rank in range(group.size)]
        # For each rank, the whole's number of each of its unknowns.
        self._numbers = [np.searchsorted(every, each).astype(np.int32) for each in named]
        kept = (constant.rows >= 0) & (constant.columns >= 0)
        corner = self._upper(constant.rows[kept], constant.columns[kept])
        summed = sparse.csr_matrix((constant.values[kept], corner), (self.size,) * 2).tocoo()
        self._constant = summed.data
        self.rows, self.columns = (
            np.concatenate(pair)
            for pair in zip(self._upper(rows, columns), (summed.row, summed.col), strict=True)
        )

    def _upper(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        numbers = self._numbers[self.group.rank]
        rows, columns = numbers[rows], numbers[columns]
        return np.minimum(rows, columns), np.maximum(rows, columns)

    def values(self, *changing: Array) -> Array:
        """The values of all the entries, from those that change."""
        return np.concatenate([*map(np.ravel, changing), self._constant], dtype=complex)

    def matrix(self, values: Array) -> sparse.coo_matrix:
        """This rank's part of the upper triangle."""
        return sparse.coo_matrix((values, (self.rows, self.columns)), (self.size,) * 2)

    def collect(self, loads: Array, parts: list[Part]) -> Array:
        """Add up the patches' loads, so that each rank has its part of them."""
        if self.group.size == 1:
            return loads
        in_patch, in_part = self._routes(parts)
        total = np.zeros(tuple(map(len, parts[self.group.rank])), loads.dtype)
        received = {rank: np.empty_like(total[rows]) for rank, rows in in_part.items()}
        self.group.exchange({rank: loads[place] for rank, place in in_patch.items()}, received)
        for rank, rows in in_part.items():
            total[rows] += received[rank]
        return total

    def return_to_patches(self, solution: Array, parts: list[Part]) -> Array:
        """The reverse of `collect`."""
        if self.group.size == 1:
            return solution
        in_patch, in_part = self._routes(parts)
        own = np.empty((len(self._numbers[self.group.rank]), parts[-1][1].stop), solution.dtype)
        received = {rank: np.empty_like(own[place]) for rank, place in in_patch.items()}
        self.group.exchange({rank: solution[rows] for rank, rows in in_part.items()}, received)
        for rank, place in in_patch.items():
            own[place] = received[rank]
        return own

    def _routes(self, parts: list[Part]) -> tuple[dict[int, tuple[Array, slice]], dict[int, Array]]:
        """Where each rank's part lies in this patch, and each rank's patch in this rank's part."""

        def among(numbers: Array, rows: range) -> Array:
            return (numbers >= rows.start) & (numbers < rows.stop)

        numbers, (own, _) = self._numbers[self.group.rank], parts[self.group.rank]
        in_patch = [(among(numbers, rows), slice(some.start, some.stop)) for rows, some in parts]
        in_part = [each[among(each, own)] - own.start for each in self._numbers]
        return dict(enumerate(in_patch)), dict(enumerate(in_part))


def whole_pattern(rows: Array, columns: Array, size: int) -> Pattern:
    """The pattern of a matrix that this rank has to itself, and of which every entry changes."""
    nothing = Entries(np.empty(0, int), np.empty(0, int), np.empty(0, complex))
    return Pattern(rows, columns, nothing, np.arange(size), Team().group)
