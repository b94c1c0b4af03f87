"""W, which turns the field at each node into the source that it induces there."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from hpcscatter.forward._physics import Coefficients
from hpcscatter.forward._volume.laminate import Laminate
from hpcscatter.forward._volume.lattice import Lattice
from hpcscatter.problem._acquisition import Physics
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium


def components_of(physics: Physics, dimension: int) -> range:
    """Which of u, and of the vector ∇u/κ or E, the medium acts on."""
    return range(physics in ("te", "maxwell"), 1 if physics == "scalar" else dimension + 1)


class Weights:
    """W is a on u, −b on ∇u/κ and b on E, as `Coefficients` defines them; b becomes a tensor.

    Attributes:
        entries: those of the symmetric W that are not always zero, (pairs, nodes).
    """

    def __init__(
        self, lattice: Lattice, medium: Medium, physics: Physics, dtype: DTypeLike
    ) -> None:
        self._lattice, self._dtype = lattice, dtype
        self._coefficients = Coefficients(medium, physics)
        self.components = components = components_of(physics, lattice.grid.dimension)
        self._scalars, self.sign = components.count(0), 1 if physics == "maxwell" else -1
        rows, columns = np.add(np.triu_indices(len(components) - self._scalars), self._scalars)
        self._pairs = [(0, 0)] * self._scalars + list(zip(rows, columns, strict=True))
        self._diagonal = [row == column for row, column in self._pairs]
        self._laminate = None
        if self._scalars:
            lattice.use_grid(medium.grid)
        if rows.size:
            lattice.mirrored.use_grid(medium.grid)
            self._laminate = Laminate(lattice.mirrored, 1 + self._coefficients.stiffness)
        tensor = self._laminate.tensor if self._laminate else []
        self.entries = self._stacked(self._coefficients.mass, tensor)

    def __call__(self, states: Array, entries: Array | None = None) -> Array:
        """W U, for states (n, size); or the same with other entries, such as those of δW."""
        entries = self.entries if entries is None else entries
        if len(entries) == 1:
            return entries * states
        parts = self._parts(states)
        induced = parts * entries[self._diagonal]
        for entry, (row, column) in zip(entries, self._pairs, strict=True):
            if row != column:
                induced[:, row] += entry * parts[:, column]
                induced[:, column] += entry * parts[:, row]
        return induced.reshape(states.shape)

    def products(self, left: Array, right: Array) -> Array:
        """The derivative of Σ left·W right by the entries. It may overwrite `left`."""
        if len(self.entries) == 1:
            return np.multiply(left, right, out=left).sum(axis=0, keepdims=True)
        sums = np.zeros_like(self.entries)
        for first, second in zip(self._parts(left), self._parts(right), strict=True):
            for total, (row, column) in zip(sums, self._pairs, strict=True):
                total += first[row] * second[column]
                if row != column:
                    total += first[column] * second[row]
        return sums

    def isotropic(self) -> tuple[Array, Array]:
        """a, and the mean of b over all directions, at the nodes."""
        diagonal, none = self.entries[self._diagonal], np.zeros(self.entries.shape[1])
        mass = diagonal[0] if self._scalars else none
        return mass, self.sign * diagonal[self._scalars :].mean(axis=0) if self._laminate else none

    def jvp(self, change: Array) -> Array:
        """The entries of δW, from a change of the medium."""
        mass, stiffness = self._coefficients.jvp(change)
        return self._stacked(mass, self._laminate.jvp(stiffness) if self._laminate else [])

    def vjp(self, products: Array) -> Array:
        """The adjoint of `jvp`, applied to the conjugate of the products."""
        parts = products.reshape(-1, *self._lattice.grid.shape)
        mass = stiffness = np.zeros(())
        if self._scalars:
            mass = self._lattice.spread(parts[0])
        if self._laminate:
            stiffness = self._laminate.transpose(self.sign * parts[self._scalars :])
        return self._coefficients.vjp(mass.conj(), stiffness.conj())

    def _stacked(self, mass: Array, tensor: Array | Sequence[Array]) -> Array:
        parts = [self._lattice.weigh(mass)] if self._scalars else []
        parts += [self.sign * entry for entry in tensor]
        return np.array(parts, self._dtype).reshape(len(parts), -1)

    def _parts(self, states: Array) -> Array:
        return states.reshape(len(states), -1, self.entries.shape[1])
