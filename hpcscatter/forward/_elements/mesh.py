"""What every kind of mesh offers, and how a medium on its own grid reaches one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from hpcscatter.problem._arrays import Array

if TYPE_CHECKING:
    from hpcscatter.forward._elements.slopes import Slopes

# Takes fields at a mesh's nodes to the sources that they induce there.
Potential = Callable[[Array], Array]


@dataclass(frozen=True)
class Pml:
    """The stretch s = 1 + strength · (distance into the layer / depth)^power."""

    depth: float
    power: float
    strength: complex

    @classmethod
    def reflecting(cls, part: float, depth: float, power: float, wavenumber: complex) -> "Pml":
        """The layer that sends back this part of a wave at normal incidence."""
        return cls(depth, power, -1j * (power + 1) * np.log(part) / (2 * wavenumber * depth))

    def stretch(self, distance: Array) -> Array:
        return 1 + self.strength * (np.maximum(distance, 0) / self.depth) ** self.power


class Mesh(ABC):
    """One rank's patch of the PML problem at one wavenumber: (A₀ − κ² Bᵀ diag(w) B) u = Bᵀ f.

    A₀ is the matrix of the empty background. B takes the coefficients u to P quadrature
    points in the domain, and the weights w there stand for q in ∫ q u v. The points are some of
    those of a rectangular lattice, which makes w a separable function of the medium.
    Where two patches meet, both have the points, and their weights and sources add up.

    Attributes:
        lattice: the quadrature points.
        nodes: those at which fields are kept; all of them, unless the rest follow from these.
        slopes: the gradients, if the medium acts on them too. Their weights follow the others.
        size: how many coefficients the patch has.
        kind: the type of the fields and their products. The factors are in double precision.
    """

    lattice: "Lattice"
    nodes: "Lattice"
    slopes: "Slopes | None" = None
    size: int
    kind: np.dtype[Any] = np.dtype(complex)
    _weights: Array

    @abstractmethod
    def factorise(self, weights: Array) -> None:
        """Assemble and factorise for these `Weights`. Collective."""

    @abstractmethod
    def solve(self, loads: Array) -> Array:
        """Return the coefficients that `loads` cause, and maybe overwrite them. Collective."""

    @abstractmethod
    def loads(self, sources: Array) -> Array:
        """Bᵀ f for sources at the nodes."""

    @abstractmethod
    def at_nodes(self, coefficients: Array) -> Array:
        """B u."""

    @abstractmethod
    def probe(self, positions: Array) -> Any:
        """The sparse matrix from coefficients to values at positions; zero outside the patch."""

    @abstractmethod
    def close(self) -> None:
        """Free the factors. Collective."""

    def make_room_for(self, antennas: Array) -> None:  # noqa: B027
        """Choose the `nodes` that antennas at these positions need."""

    def extend(self, fields: Array) -> Array:
        """Total fields at the quadrature points, from those at the nodes."""
        return fields

    def restrict(self, sources: Array) -> Array:
        """The transpose of `extend`."""
        return sources

    def potential(self) -> Potential:
        """That of the medium last factorised."""
        return self.perturbation(self._weights)

    def perturbation(self, weights: Array) -> Potential:
        """The change of the potential with the weights."""
        column = weights.astype(self.kind)[:, None]
        return lambda fields: column * fields

    def products(self, pairs: Iterable[tuple[Array, Array]]) -> Array:
        """Σ u g for each weight, over the columns of pairs of fields u and g."""
        total = np.zeros(len(self.nodes.points), self.kind)
        for first, second in pairs:
            total += (first[:, None] @ second[..., None]).ravel()
        return total


def cells_near(antennas: Array, x: Array, y: Array) -> Array:
    """Which cells with these edges are within half their size of an antenna, (rows, columns)."""
    along_x, along_y = (
        np.abs(places[:, None] - (edges[:-1] + edges[1:]) / 2) < np.diff(edges)
        for places, edges in zip(antennas.T, (x, y), strict=True)
    )
    return along_y.T.astype(float) @ along_x > 0


@dataclass(frozen=True, eq=False)
class Axis:
    """One direction of a lattice.

    Attributes:
        points: the coordinates of the quadrature points.
        edges: those of the elements.
        shapes: positions to a sparse (positions, points) matrix of the functions against which
            q is integrated; polynomials of at most `degree` between the edges.
        spacing: the mean distance between points, on the whole mesh.
    """

    points: Array
    edges: Array
    shapes: Callable[[Array], Any]
    degree: int
    spacing: float

    def integrals(self, nodes: Array) -> Any:
        """∫ shape_i hat_j exactly, as a sparse (points, nodes), for the hats of a medium's grid."""
        low, high = max(nodes[0], self.edges[0]), min(nodes[-1], self.edges[-1])
        if high <= low:
            return sparse.csr_matrix((len(self.points), len(nodes)))
        breaks = np.unique(np.clip(np.concatenate([nodes, self.edges]), low, high))
        abscissae, weights = np.polynomial.legendre.leggauss(self.degree // 2 + 2)
        halves = np.diff(breaks)[:, None] / 2
        positions = (breaks[:-1, None] + halves * (abscissae + 1)).ravel()
        weighted = sparse.diags((halves * weights).ravel()) @ hats(nodes, positions)
        return (self.shapes(positions).T @ weighted).tocsr()


class Lattice:
    """The quadrature points of a mesh: `chosen` indexes the flattened (y, x) lattice."""

    def __init__(self, x: Axis, y: Axis, chosen: Array) -> None:
        self._axes, self._chosen = (x, y), chosen
        self._shape = len(y.points), len(x.points)
        rows, columns = np.divmod(chosen, len(x.points))
        self.points = np.column_stack([x.points[columns], y.points[rows]])
        self.spacing = x.spacing
        self._grid: tuple[float, ...] = ()

    def some(self, points: Array) -> "Lattice":
        """The lattice of some of the points."""
        return Lattice(*self._axes, self._chosen[points])

    def use_grid(self, x: Array, y: Array) -> None:
        """Set the nodes of the media that `weigh` and `spread` speak of."""
        grid = (x[0], x[-1], len(x), y[0], y[-1], len(y))
        if grid != self._grid:
            self._grid = grid
            self._along_x, self._along_y = self._axes[0].integrals(x), self._axes[1].integrals(y)

    def weigh(self, q: Array) -> Array:
        """The weights w of a medium, (ny, nx) to (P,)."""
        return _sandwich(self._along_y, q, self._along_x).ravel()[self._chosen]

    def spread(self, values: Array) -> Array:
        """The transpose of `weigh`, (P,) to (ny, nx)."""
        return np.ascontiguousarray(_sandwich(self._along_y.T, self.fill(values), self._along_x.T))

    def fill(self, values: Array) -> Array:
        """Lay (P, ...) values out on the whole lattice, with zeros where there is no point."""
        full = np.zeros((self._shape[0] * self._shape[1], *values.shape[1:]), values.dtype)
        full[self._chosen] = values
        return full.reshape(*self._shape, *values.shape[1:])

    def plane_waves(self, wavenumber: complex, angles: Array) -> Array:
        """exp(iκ(x cos θ + y sin θ)) at the points, (P, S), as a product of one wave per axis."""
        along_x, along_y = (
            np.exp(1j * wavenumber * np.outer(axis.points, direction))
            for axis, direction in zip(self._axes, (np.cos(angles), np.sin(angles)), strict=True)
        )
        rows, columns = np.divmod(self._chosen, self._shape[1])
        waves = along_y[rows]
        waves *= along_x[columns]
        return waves

    def separable_weights(self) -> tuple[Array, Array]:
        """Y and X such that the weights on the whole lattice are Y q Xᵀ."""
        return self._along_y.toarray(), self._along_x.toarray()


def _sandwich(along_y: Any, middle: Array, along_x: Any) -> Array:
    """Y M Xᵀ for sparse real Y and X. The one that leaves fewer rows goes first."""
    if along_y.shape[0] > along_y.shape[1]:
        return real_times(along_y, real_times(along_x, middle.T).T)
    return real_times(along_x, real_times(along_y, middle).T).T


def locate(edges: Array, positions: Array) -> tuple[Array, Array]:
    """The evenly spaced cell that holds each position, and the place within it, from 0 to 1."""
    cells = len(edges) - 1
    scaled = np.clip((positions - edges[0]) / (edges[-1] - edges[0]) * cells, 0, cells)
    cell = np.minimum(scaled.astype(int), cells - 1)
    return cell, scaled - cell


def sparse_rows(values: Array, columns: Array, width: int) -> Any:
    """A sparse matrix with the same number of entries in each row."""
    count, each = values.shape
    indptr = np.arange(count + 1) * each
    return sparse.csr_matrix((values.ravel(), columns.ravel(), indptr), (count, width))


def hats(nodes: Array, positions: Array) -> Any:
    """The piecewise linear basis on evenly spaced nodes, (positions, nodes)."""
    cell, place = locate(nodes, positions)
    return sparse_rows(np.column_stack([1 - place, place]), cell[:, None] + [0, 1], len(nodes))


def real_times(matrix: Any, block: Array) -> Array:
    """A real matrix times a block, or each of a stack, in real arithmetic."""
    if not np.iscomplexobj(block):
        return np.asarray(matrix @ block)
    product = np.asarray(matrix @ np.ascontiguousarray(block).view(block.real.dtype))
    return product.view(np.result_type(product, np.complex64)).astype(block.dtype, copy=False)


def batched(matrices: Array, blocks: Array) -> Array:
    """One product for each element; in real arithmetic when nothing absorbs."""
    return matrices @ blocks if np.iscomplexobj(matrices) else real_times(matrices, blocks)
