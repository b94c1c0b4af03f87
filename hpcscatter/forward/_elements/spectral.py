"""Gauss–Lobatto spectral elements, with their interiors condensed before the sparse solver.

The nodes are the quadrature points, so q changes only the diagonal, unless it has `Slopes`. With i
for an element's interior and b for its sides, the solver sees the skeleton's matrix
A_bb − A_bi A_ii⁻¹ A_ib, and the rest is batched dense algebra. The PML is one ring of elements of
higher order across it. They never change and hold no source, so they are condensed only once.

Coefficients are ordered: the domain's interiors by element, its skeleton, the PML's skeleton.
A field holds the interiors of the `_kept` elements. Here those are all; `SkeletonMesh` keeps few.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hpcscatter._errors import SolverError
from hpcscatter._parallel.team import Ranks
from hpcscatter.forward._elements.dissection import Dissection, Edges
from hpcscatter.forward._elements.factorisation import Factorisation, Solver
from hpcscatter.forward._elements.lobatto import lobatto
from hpcscatter.forward._elements.mesh import (
    Axis,
    Lattice,
    Mesh,
    Pml,
    Potential,
    batched,
    locate,
    real_times,
    sparse_rows,
)
from hpcscatter.forward._elements.patches import Patch
from hpcscatter.forward._elements.pattern import Entries, Pattern
from hpcscatter.forward._elements.slopes import Slopes
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain

# An interior resonates when κ²(1 + q) meets one of its eigenvalues, though the whole problem does
# not. Where it magnifies its sides by more than the first number, rounding would show, so its
# 1 + q is raised by the second part. Both errors are then about that part, by the fields' type.
_RESONANT = {np.dtype(complex): (1e7, 1e-6), np.dtype(np.complex64): (1e5, 1e-4)}
# Elements are taken this many at a time, so that their matrices stay in the cache.
_ELEMENTS_AT_ONCE = 16


class _Band(NamedTuple):
    """A run of equal elements along one axis: the domain, or the PML on one side of it.

    Attributes:
        nodes: of each element, (elements, order + 1).
        edges: whether it lies on the mesh's first edge, and on its last.
    """

    nodes: Array
    stiffness: Array
    mass: Array
    edges: Edges = False, False


class SpectralMesh(Mesh):
    """This rank's patch of `elements` = (nx, ny) elements of one order over the domain."""

    def __init__(
        self,
        domain: Domain,
        wavenumber: complex,
        elements: tuple[int, int],
        order: int,
        pml: Pml,
        pml_order: int,
        solver: Solver,
        sloped: bool = False,
    ) -> None:
        self._clock, self._order = solver.group.clock, order
        self._patch = patch = Patch(domain, elements, solver.group)
        self.slopes = Slopes(patch, order) if sloped else None
        self._y, self._x = map(_axis, (patch.y, patch.x), patch.steps, (order, order))
        self._count, self._inner = len(patch.box[0]) * len(patch.box[1]), (order - 1) ** 2
        self._first = self._count * self._inner
        layers = pml_order * patch.ends
        bands_y, bands_x = (
            _bands(axis, step, pml, ends)
            for axis, step, ends in zip((self._y, self._x), patch.steps, layers, strict=True)
        )
        numbers = self._number_nodes(layers)
        self._numbers = numbers[layers[0, 0] :, layers[1, 0] :][
            : len(self._y.points), : len(self._x.points)
        ]
        self._coefficients = int(numbers.max()) + 1
        self.lattice = Lattice(self._x, self._y, np.argsort(self._numbers.ravel()))
        numbers = numbers - self._first
        kinds = self._background(numbers, bands_x, bands_y, wavenumber)

        self._upper = np.triu_indices(self._sides.shape[1])
        self._factors: Dissection | Factorisation
        if solver.name == "dissection":
            constant = {edges: matrix for edges, (_, matrix) in kinds.items()}
            changing = self._touching[self._upper[0]], self._touching[self._upper[1]]
            self._factors = Dissection(
                patch, (order, pml_order), numbers, constant, changing, solver.group
            )
        else:
            names = patch.names(numbers, order, pml_order)
            self._factors = Factorisation(
                self._pattern(kinds.values(), names, solver.group), solver
            )
        self._keep(slice(None))

    def _keep(self, elements: slice | Array) -> None:
        """Let fields hold the interiors of these elements, and then the skeleton."""
        interiors = np.arange(self._first).reshape(self._count, self._inner)[elements]
        self._held = np.append(interiors, np.arange(self._first, self._coefficients))
        self._kept, self._start, self.size = elements, interiors.size, len(self._held)
        self._points = self._held[self._held < len(self.lattice.points)]
        self.nodes = self.lattice.some(self._points)
        self._kept_nodes = np.searchsorted(self._held, self._elements[elements])
        self._from_kept = summing(self._sides[elements], self.size - self._start)

    def _number_nodes(self, layers: Array) -> Array:
        """The coefficient of every node; −1 on the outer edge and inside PML elements."""
        order, inside = self._order, np.maximum(layers - 1, 0)
        on_x, on_y = (np.arange(len(axis.points)) % order == 0 for axis in (self._x, self._y))
        skeleton = on_y[:, None] | on_x
        inner = np.arange(self._first).reshape(on_y.sum() - 1, on_x.sum() - 1, order - 1, order - 1)
        numbers = np.empty(skeleton.shape, np.int32)
        numbers[~skeleton] = inner.transpose(0, 2, 1, 3).ravel()
        numbers[skeleton] = np.arange(self._first, skeleton.size)
        numbers = np.pad(numbers, inside, constant_values=-1)
        ring = (np.pad(on_y, inside[0])[:, None] | np.pad(on_x, inside[1])) & (numbers < 0)
        numbers[ring] = skeleton.size + np.arange(ring.sum())
        return np.pad(numbers, layers - inside, constant_values=-1)

    def _background(
        self, numbers: Array, bands_x: list[_Band], bands_y: list[_Band], wavenumber: complex
    ) -> dict[Edges, tuple[Array, Array]]:
        """For each kind of element, its outermost `numbers` and its matrix without q."""
        kinds = {}
        for y, x in product(bands_y, bands_x):
            inside = np.pad(np.ones((len(y.mass) - 2, len(x.mass) - 2), bool), 1).ravel()
            nodes = numbers[y.nodes[:, None, :, None], x.nodes[:, None, :]]
            sides = nodes.reshape(-1, inside.size)[:, ~inside]
            matrix = np.kron(y.stiffness, np.diag(x.mass)) + np.kron(np.diag(y.mass), x.stiffness)
            mass = wavenumber**2 * np.kron(y.mass, x.mass)
            matrix = matrix - np.diag(mass)
            interior, coupling = matrix[inside][:, inside], matrix[inside][:, ~inside]
            outer = matrix[~inside][:, ~inside]
            if y is bands_y[0] and x is bands_x[0]:
                # Corners do not touch the interior, so only the slopes change their rows.
                self._touching = touching = np.flatnonzero(coupling.any(axis=0) | bool(self.slopes))
                self._elements = nodes.reshape(-1, inside.size) + self._first
                self._interior, self._coupling = interior, coupling[:, touching].real
                self._sides, self._mass = sides[:, touching], mass[inside]
            else:
                outer = outer - coupling.T @ np.linalg.solve(interior, coupling)
            kinds[y.edges + x.edges] = sides, outer
        return kinds

    def _pattern(self, kinds: Iterable[tuple[Array, Array]], names: Array, group: Ranks) -> Pattern:
        parts = []
        for sides, matrix in kinds:
            first, second = upper = np.nonzero(np.triu(matrix))
            values = np.tile(matrix[upper], len(sides))
            parts.append((sides[:, first].ravel(), sides[:, second].ravel(), values))
        diagonal = np.arange(self._numbers.size - self._first, dtype=np.int32)
        rows, columns = (np.append(self._sides[:, ends], diagonal) for ends in self._upper)
        constant = Entries(*map(np.concatenate, zip(*parts, strict=True)))
        return Pattern(rows, columns, constant, names, group)

    def factorise(self, weights: Array) -> None:
        self._weights = weights = weights.copy()
        with self._clock.phase("dense"):
            real = not (weights.imag.any() or self._interior.imag.any())
            inner, on_sides, on_slopes = self._split(weights.real if real else weights)
            self._response = np.empty((self._count, *self._coupling.shape), inner.dtype)
            self._inverse = np.empty((len(self._kept_nodes), *self._interior.shape), inner.dtype)
            condensed = np.empty((self._count, len(self._upper[0])), inner.dtype)
            for some in batches(self._count):
                passed_on = self._condense(some, inner[some], on_slopes[some])
                condensed[some] = passed_on[:, self._upper[0], self._upper[1]]
        with self._clock.phase("factorise"):
            self._factors.factorise(condensed, -on_sides)

    def _split(self, weights: Array) -> tuple[Array, Array, Array]:
        """Views of the weights: of each interior, of the skeleton, and of each element's slopes."""
        inner, on_sides, on_slopes = np.split(weights, [self._first, len(self.lattice.points)])
        each = self._elements.shape[1] if self.slopes else 0
        return (
            inner.reshape(self._count, self._inner),
            on_sides,
            on_slopes.reshape(self._count, each),
        )

    def _invert(self, elements: slice, interiors: Array, couplings: Array) -> None:
        """Store A_ii⁻¹ and the response A_ii⁻¹ A_ib."""
        self._inverse[elements] = inverse = np.linalg.inv(interiors)
        self._response[elements] = inverse @ couplings

    def _condense(self, elements: slice, weights: Array, on_slopes: Array) -> Array:
        """Return what some elements add to the skeleton's matrix.

        The weights of those that resonate are changed in place.
        """
        (limit, detuning), inner = _RESONANT[self.kind], self._inner
        real = not np.iscomplexobj(weights)
        interior, mass = (part.real if real else part for part in (self._interior, self._mass))
        couplings, outer = self._coupling[None], np.zeros(())
        if self.slopes:
            added = self.slopes.matrices(-on_slopes)
            interior, outer = interior + added[:, :inner, :inner], added[:, inner:, inner:]
            couplings = couplings + added[:, :inner, inner:]
        for _ in range(3):
            interiors = np.empty((len(weights), inner, inner), weights.dtype)
            interiors[...] = interior
            np.einsum("eii->ei", interiors)[...] -= weights
            try:
                self._invert(elements, interiors, couplings)
                resonant = ~(magnification(self._response[elements]) < limit)
            except np.linalg.LinAlgError:
                resonant = np.ones(len(weights), bool)
            if not resonant.any():
                return outer - batched(couplings.transpose(0, 2, 1), self._response[elements])
            weights[resonant] += detuning * (mass + weights[resonant])
        raise SolverError("an element's matrix is singular; check q, or try another `mesh`")

    def perturbation(self, weights: Array) -> Potential:
        diagonal, slopes = super().perturbation(weights[self._points]), self.slopes
        if not (slopes and self._start):
            return diagonal
        on_slopes = self._split(weights)[2][self._kept, None, :, None].astype(self.kind)
        to_nodes = summing(self._kept_nodes, len(self.nodes.points))

        def apply(fields: Array) -> Array:
            sources = slopes.spread(on_slopes * slopes.of(fields[self._kept_nodes]))
            return diagonal(fields) + real_times(to_nodes, sources.reshape(-1, fields.shape[1]))

        return apply

    def products(self, pairs: Iterable[tuple[Array, Array]]) -> Array:
        total = np.zeros(len(self._weights), self.kind)
        for pair in pairs:
            total[self._points] += super().products([pair])
            if self.slopes:
                slopes = (self.slopes.of(fields[self._kept_nodes]) for fields in pair)
                self._split(total)[2][self._kept] += np.einsum("edps,edps->ep", *slopes)
        return total

    def solve(self, loads: Array) -> Array:
        # The loads are spent, so the solution takes their place.
        (inner, skeleton), width = np.split(loads, [self._start]), loads.shape[1]
        inner = inner.reshape(len(self._inverse), self._inner, width)
        response, sides = self._response[self._kept], self._sides[self._kept]
        if self._start:
            passed_on = batched(response.transpose(0, 2, 1), inner).reshape(-1, width)
            skeleton -= real_times(self._from_kept, passed_on)
        with self._clock.phase("solve"):
            skeleton[:] = self._factors.solve(skeleton)
        np.subtract(batched(self._inverse, inner), batched(response, skeleton[sides]), out=inner)
        return loads

    def loads(self, sources: Array) -> Array:
        loads = np.empty((self.size, sources.shape[1]), sources.dtype)
        loads[: len(sources)], loads[len(sources) :] = sources, 0
        return loads

    def at_nodes(self, coefficients: Array) -> Array:
        return coefficients[: len(self.nodes.points)]

    def probe(self, positions: Array) -> Any:
        (column, across), (row, up), here = self._patch.locate(positions)
        basis, order = lobatto(self._order), self._order
        columns, rows = (order * cell[:, None] + np.arange(order + 1) for cell in (column, row))
        shape = len(row), (order + 1) ** 2
        values = (basis.values(up)[:, :, None] * basis.values(across)[:, None, :]).reshape(shape)
        nodes = self._numbers[rows[:, :, None], columns[:, None, :]].reshape(shape)
        # On an element's side, all but one row or column of its polynomials vanish.
        values = np.where(np.abs(values) > 1e-13, values, 0)
        probe = (here @ sparse_rows(values, nodes, self._coefficients))[:, self._held]
        probe.eliminate_zeros()
        return probe

    def close(self) -> None:
        self._factors.close()


def batches(elements: int) -> list[slice]:
    return [slice(at, at + _ELEMENTS_AT_ONCE) for at in range(0, elements, _ELEMENTS_AT_ONCE)]


def summing(nodes: Array, count: int) -> Any:
    """The matrix that adds up the values at each element's nodes."""
    return sparse_rows(np.ones((nodes.size, 1), np.float32), nodes.ravel(), count).T.tocsr()


def magnification(responses: Array) -> Array:
    """The Frobenius norm of each element's response."""
    parts = responses.view(float)
    return np.sqrt(np.einsum("eib,eib->e", parts, parts))


def _axis(edges: Array, step: float, order: int) -> Axis:
    inner = edges[:-1, None] + np.diff(edges)[:, None] * lobatto(order).points[:-1]
    points = np.append(inner, edges[-1])

    def shapes(positions: Array) -> sparse.csr_matrix:
        element, place = locate(edges, positions)
        nodes = order * element[:, None] + np.arange(order + 1)
        return sparse_rows(lobatto(order).values(place), nodes, len(points))

    return Axis(points, edges, shapes, order, step / order)


def _bands(axis: Axis, step: float, pml: Pml, layers: Array) -> list[_Band]:
    """The domain's band, and then the PML's at those ends where its order is not zero."""
    order, (before, after) = axis.degree, layers.tolist()
    nodes = before + order * np.arange(len(axis.edges) - 1)[:, None] + np.arange(order + 1)
    bands = [_Band(nodes, *lobatto(order).matrices(step))]
    for layer, start, way in ((before, 0, -1), (after, before + len(axis.points) - 1, 1)):
        if layer:
            lengths = pml.depth * pml.stretch(pml.depth * lobatto(layer).points)[::way]
            nodes = start + np.arange(layer + 1)[None]
            bands.append(_Band(nodes, *lobatto(layer).matrices(lengths), (way < 0, way > 0)))
    return bands
