"""How the ranks of a group share a mesh: each has one rectangle of its cells."""

from typing import Any, NamedTuple

import numpy as np

from hpcscatter._parallel.team import Ranks
from hpcscatter.forward._elements.mesh import locate, sparse_rows
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain

# Rows and columns of cells.
Box = tuple[range, range]
# More than the nodes in any row of a mesh.
_ROW_LENGTH = 2**31


def cut(box: Box, part: float = 0.5) -> tuple[Box, Box]:
    """Cut a box of two cells or more across its longer side, to give the first about this part."""
    rows, columns = box
    longer = max(box, key=len)
    count = min(max(round(part * len(longer)), 1), len(longer) - 1)
    if len(rows) >= len(columns):
        return (rows[:count], columns), (rows[count:], columns)
    return (rows, columns[:count]), (rows, columns[count:])


class Region(NamedTuple):
    """A box, and the ranks that share it. The first of them joins its two halves."""

    box: Box
    ranks: range

    def halves(self) -> tuple["Region", ...]:
        """There are none if it has one rank or one cell."""
        count = len(self.ranks) // 2
        if not count or max(map(len, self.box)) < 2:
            return ()
        first, second = cut(self.box, count / len(self.ranks))
        return Region(first, self.ranks[:count]), Region(second, self.ranks[count:])


class Patch:
    """The cells that one rank has, and the PML beside them. A spare rank has one node and no cell.

    Attributes:
        regions: those that hold this rank, from the whole mesh down.
        box: its rows and columns of cells.
        x, y: their edges.
        steps: their height and width.
        ends: whether it has the PML below and above the domain, and that to the left and right.
    """

    def __init__(self, domain: Domain, cells: tuple[int, int], group: Ranks) -> None:
        self.regions = [Region((range(cells[1]), range(cells[0])), range(group.size))]
        while halves := self.regions[-1].halves():
            self.regions.append(halves[group.rank in halves[1].ranks])
        (rows, columns), ranks = self.regions[-1]
        self.is_spare = group.rank != ranks[0]
        self.box = (rows[:0], columns[:0]) if self.is_spare else (rows, columns)
        self._edges = list(map(np.linspace, domain.lower, domain.upper, np.add(cells, 1)))[::-1]
        self.y, self.x = (
            edges[own.start : own.stop + 1]
            for edges, own in zip(self._edges, self.box, strict=True)
        )
        self.steps = domain.height / cells[1], domain.width / cells[0]
        ends = [
            [rows.start == 0, rows.stop == cells[1]],
            [columns.start == 0, columns.stop == cells[0]],
        ]
        self.ends = np.array(ends) & (not self.is_spare)

    def locate(self, positions: Array) -> tuple[tuple[Array, Array], tuple[Array, Array], Any]:
        """`locate` along x and y for the positions in the patch, and a matrix from them to all."""
        (row, up), (column, across) = map(locate, self._edges, positions.T[::-1])
        row, column = row - self.box[0].start, column - self.box[1].start
        inside = (row >= 0) & (row < len(self.box[0])) & (column >= 0) & (column < len(self.box[1]))
        here = np.flatnonzero(inside)
        to_all = sparse_rows(np.ones((len(here), 1)), here, len(positions)).T.tocsr()
        return (column[here], across[here]), (row[here], up[here]), to_all

    def origin(self, cell: int, layer: int) -> Array:
        """The whole mesh's row and column of the first node, if a cell and the PML add so many."""
        return np.where(self.ends[:, 0], 0, [layer + cell * own.start for own in self.box])

    def names(self, numbers: Array, cell: int, layer: int) -> Array:
        """For each unknown, a number that is the same on all ranks, and rises row by row.

        Args:
            numbers: the unknown at each node of the patch, or a negative number.
        """
        rows, columns = np.add(np.nonzero(numbers >= 0), self.origin(cell, layer)[:, None])
        names = np.empty(len(rows), np.int64)
        names[numbers[numbers >= 0]] = rows * _ROW_LENGTH + columns
        return names
