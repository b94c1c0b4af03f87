"""The term ∫ b ∇u·∇v of spectral elements, which a density or TE waves add.

It is integrated at each element's own nodes. The gradient jumps between elements, so a node on
a side counts once for each element that has it. An element's nodes are in rows along x.
"""

import numpy as np

from hpcscatter.forward._elements.lobatto import lobatto
from hpcscatter.forward._elements.mesh import Axis, Lattice, locate, real_times, sparse_rows
from hpcscatter.forward._elements.patches import Patch
from hpcscatter.problem._arrays import Array


class Slopes:
    """Gradients in the elements of a patch, which have n × n nodes each.

    Attributes:
        lattice: the quadrature points, element by element.
        areas: the quadrature weights, (elements · n²,).
        inside: which of an element's nodes are in its interior, (n²,).
    """

    def __init__(self, patch: Patch, order: int) -> None:
        basis, self._side = lobatto(order), order + 1
        rows, columns = len(patch.y) - 1, len(patch.x) - 1
        points = np.arange(rows * columns * self._side**2).reshape(
            rows, self._side, columns, order + 1
        )
        by_element = points.transpose(0, 2, 1, 3).ravel()
        y, x = map(_axis, (patch.y, patch.x), patch.steps, (order, order))
        self.lattice = Lattice(x, y, by_element)
        area = np.prod(patch.steps) * np.outer(basis.weights, basis.weights)
        self.areas = np.tile(area.ravel(), rows * columns)
        self.inside = np.pad(np.ones((order - 1, order - 1), bool), 1).ravel()
        self._along_y, self._along_x = (basis.derivatives / step for step in patch.steps)

        # The matrix is linear in the weights, and couples only the nodes of a row or a column.
        interior_first = np.argsort(~self.inside, kind="stable")
        gradients = self.of(np.eye(self._side**2)[None, :, interior_first])[0]
        self._entries = np.nonzero(np.sum([abs(each.T) @ abs(each) for each in gradients], axis=0))
        first, second = (gradients[..., nodes] for nodes in self._entries)
        self._to_entries = np.sum(first * second, axis=0).T

    def of(self, values: Array) -> Array:
        """∂/∂y and ∂/∂x of values at the nodes: (elements, n², k) to (elements, 2, n², k)."""
        slopes = np.empty((len(values), 2, *values.shape[1:]), values.dtype)
        slopes[:, 0], slopes[:, 1] = self._along(self._along_y, self._along_x, values, values)
        return slopes

    def spread(self, slopes: Array) -> Array:
        """The transpose of `of`."""
        return np.add(*self._along(self._along_y.T, self._along_x.T, slopes[:, 0], slopes[:, 1]))

    def _along(self, on_y: Array, on_x: Array, first: Array, second: Array) -> tuple[Array, Array]:
        (count, _, width), side, real = first.shape, self._side, first.real.dtype
        first = real_times(on_y.astype(real), first.reshape(count, side, side * width))
        across = real_times(on_x.astype(real), second.reshape(count, side, side, width))
        return first.reshape(second.shape), across.reshape(second.shape)

    def matrices(self, weights: Array) -> Array:
        """Σ w ∇φ_i·∇φ_j for weights (elements, n²), with the interior's nodes first."""
        matrices = np.zeros((len(weights), self._side**2, self._side**2), weights.dtype)
        matrices[:, self._entries[0], self._entries[1]] = real_times(self._to_entries, weights.T).T
        return matrices


def _axis(edges: Array, step: float, order: int) -> Axis:
    basis = lobatto(order)
    points = (edges[:-1, None] + np.diff(edges)[:, None] * basis.points).ravel()

    def shapes(positions: Array) -> object:
        element, place = locate(edges, positions)
        nodes = (order + 1) * element[:, None] + np.arange(order + 1)
        return sparse_rows(basis.values(place), nodes, len(points))

    return Axis(points, edges, shapes, order, step / (order + 1))
