"""A medium as the weights of a mesh's quadrature points, with their derivative."""

import numpy as np

from hpcscatter.forward._elements.mesh import Mesh
from hpcscatter.forward._engine import Task
from hpcscatter.forward._physics import Coefficients
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium


class Weights:
    """The weights of κ² a u v and then, if the mesh has slopes, those of −b ∇u·∇v.

    Across a jump the normal flux needs the harmonic mean of 1 + b, and the tangential flux the
    arithmetic one. The geometric mean lies between them, and stays positive at any contrast.

    Attributes:
        values: all the weights in one vector.
    """

    def __init__(self, mesh: Mesh, task: Task, medium: Medium) -> None:
        self._lattice, self._slopes, self._squared = mesh.lattice, mesh.slopes, task.wavenumber**2
        self._coefficients = coefficients = Coefficients(medium, task.physics)
        self._lattice.use_grid(medium.x, medium.y)
        self.values = self._squared * self._lattice.weigh(coefficients.mass)
        if slopes := self._slopes:
            slopes.lattice.use_grid(medium.x, medium.y)
            self._stiffness = 1 + coefficients.stiffness
            self._mean = np.exp(slopes.lattice.weigh(np.log(self._stiffness)) / slopes.areas)
            self.values = np.append(self.values, slopes.areas * (1 - self._mean))

    def jvp(self, change: Array) -> Array:
        """The change of the weights with a change of the medium."""
        mass, stiffness = self._coefficients.jvp(change)
        weights = self._squared * self._lattice.weigh(mass)
        if not self._slopes:
            return weights
        logarithm = self._slopes.lattice.weigh(stiffness / self._stiffness)
        return np.append(weights, -self._mean * logarithm)

    def vjp(self, weights: Array) -> Array:
        """The adjoint of `jvp`."""
        count = len(self._lattice.points)
        mass = stiffness = self._lattice.spread(np.conj(self._squared) * weights[:count])
        if self._slopes:
            logarithm = self._slopes.lattice.spread(-self._mean.conj() * weights[count:])
            stiffness = logarithm / self._stiffness.conj()
        return self._coefficients.vjp(mass, stiffness)
