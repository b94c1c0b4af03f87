"""The paper's mesh: linear elements on right triangles, two to a rectangular cell.

The mass matrix is the consistent one. It is taken with the rule that samples the midpoints of
the edges, which is exact for a product of two linear functions.
"""

from typing import Any

import numpy as np
from scipy import sparse

from hpcscatter.forward._elements.factorisation import Factorisation, Solver
from hpcscatter.forward._elements.mesh import (
    Axis,
    Lattice,
    Mesh,
    Pml,
    hats,
    locate,
    real_times,
    sparse_rows,
)
from hpcscatter.forward._elements.patches import Patch
from hpcscatter.forward._elements.pattern import Entries, Pattern
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain


class TriangleMesh(Mesh):
    """This rank's patch of `cells` = (nx, ny) cells, and `layers` more on each side for the PML."""

    def __init__(
        self,
        domain: Domain,
        wavenumber: complex,
        cells: tuple[int, int],
        layers: int,
        pml: Pml,
        solver: Solver,
    ) -> None:
        self._clock, self._patch = solver.group.clock, Patch(domain, cells, solver.group)
        x, y, ends = self._patch.x, self._patch.y, self._patch.ends.astype(int)
        inner = (len(y), len(x)) + ends.sum(axis=1) * (layers - 1)
        self.size, ((below, above), (left, right)) = int(inner.prod()), ends.tolist()
        numbers = np.arange(self.size, dtype=np.int32).reshape(inner)
        numbers = np.pad(numbers, ends, constant_values=-1)
        self._numbers = numbers[below * layers :, left * layers :][: len(y), : len(x)]

        # The midpoint (row, column) of the half-spacing lattice lies between these two nodes.
        row, column = np.divmod(np.arange((2 * len(y) - 1) * (2 * len(x) - 1)), 2 * len(x) - 1)
        chosen = np.flatnonzero((row | column) & 1)
        row, column = row[chosen], column[chosen]
        pairs = np.column_stack(
            [self._numbers[row // 2, column // 2], self._numbers[(row + 1) // 2, (column + 1) // 2]]
        )
        along_y, along_x = map(_axis, (y, x), self._patch.steps)
        self.lattice = self.nodes = Lattice(along_x, along_y, chosen)
        self._to_points = sparse_rows(np.full(pairs.shape, 0.5), pairs, self.size)
        self._from_points = self._to_points.T.tocsr()

        step = pml.depth / layers
        layer = step * pml.stretch((np.arange(layers) + 0.5) * step)
        width = np.concatenate([*[layer[::-1]] * left, np.diff(x), *[layer] * right])
        height = np.concatenate([*[layer[::-1]] * below, np.diff(y), *[layer] * above])
        edges, stiffness, mass = _background(numbers, width, height)
        values = np.outer(stiffness, [1, 1, -1]) - wavenumber**2 * mass[:, None] / 4
        constant = Entries(edges[:, [0, 1, 0]].ravel(), edges[:, [0, 1, 1]].ravel(), values.ravel())
        nodes = np.arange(self.size, dtype=np.int32)
        rows, columns = (np.append(end, nodes) for end in pairs.T)
        names = self._patch.names(numbers, 1, layers)
        pattern = Pattern(rows, columns, constant, names, solver.group)
        self._factors = Factorisation(pattern, solver)

    def factorise(self, weights: Array) -> None:
        self._weights = weights
        with self._clock.phase("assemble"):
            on_edges, on_nodes = weights / -4, self._from_points @ weights / -2
        with self._clock.phase("factorise"):
            self._factors.factorise(on_edges, on_nodes)

    def solve(self, loads: Array) -> Array:
        with self._clock.phase("solve"):
            return self._factors.solve(loads)

    def loads(self, sources: Array) -> Array:
        return real_times(self._from_points, sources)

    def at_nodes(self, coefficients: Array) -> Array:
        return real_times(self._to_points, coefficients)

    def probe(self, positions: Array) -> Any:
        (i, across), (j, up), here = self._patch.locate(positions)
        below = across > up
        corners = [self._numbers[j, i], self._numbers[j + ~below, i + below]]
        corners.append(self._numbers[j + 1, i + 1])
        values = [1 - np.maximum(across, up), np.abs(across - up), np.minimum(across, up)]
        return here @ sparse_rows(np.column_stack(values), np.column_stack(corners), self.size)

    def close(self) -> None:
        self._factors.close()


def _axis(nodes: Array, step: float) -> Axis:
    """Hats at the nodes and boxes at the midpoints.

    Each of the three families of edges then shares out all of q, and takes a third of it.
    """
    count = 2 * len(nodes) - 1
    to_nodes = sparse.eye(count, format="csr")[::2]

    def shapes(positions: Array) -> Any:
        cell, _ = locate(nodes, positions)
        boxes = sparse_rows(np.ones((len(cell), 1)), 2 * cell + 1, count)
        return (hats(nodes, positions) @ to_nodes + boxes) / np.sqrt(3)

    return Axis(np.linspace(nodes[0], nodes[-1], count), nodes, shapes, 1, step / 2)


def _background(numbers: Array, width: Array, height: Array) -> tuple[Array, Array, Array]:
    """For the five edges of every cell: their nodes, their stiffness and their share of area."""
    area, ratio = np.outer(height, width).ravel(), np.outer(height, 1 / width).ravel()
    south_west, south_east = numbers[:-1, :-1].ravel(), numbers[:-1, 1:].ravel()
    north_west, north_east = numbers[1:, :-1].ravel(), numbers[1:, 1:].ravel()
    first = [south_west, north_west, south_west, south_east, south_west]
    second = [south_east, north_east, north_west, north_east, north_east]
    stiffness = [ratio / 2, ratio / 2, 0.5 / ratio, 0.5 / ratio, 0 * ratio]
    mass = [area / 6] * 4 + [area / 3]
    edges = np.column_stack([np.concatenate(first), np.concatenate(second)])
    return edges, np.concatenate(stiffness), np.concatenate(mass)
