"""Every physics as one equation, ∇·((1 + b)∇u) + κ²(1 + a)u = 0, whose a and b the engines take.

scalar      a = q                b = 0
te          a = 0                b = 1/(1 + q) − 1
acoustic    a = (1 + q)/ρ − 1    b = 1/ρ − 1
maxwell     a = 0                b = q

Maxwell's equations are ∇×∇×E = κ²(1 + b)E. There 1 + b turns E into a flux, as it does ∇u above.
"""

import numpy as np

from hpcscatter.problem._acquisition import Physics
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium


class Coefficients:
    """The contrasts a and b at a medium's nodes, with their derivative by q and ρ.

    A change of the medium is δq, or for acoustic physics δq and δρ stacked on a first axis.

    Attributes:
        mass, stiffness: a and b, of the shape of q; zero outside the nodes.
    """

    def __init__(self, medium: Medium, physics: Physics) -> None:
        self._physics, q = physics, medium.q
        if physics == "scalar":
            self.mass, self.stiffness = q, np.zeros(q.shape)
        elif physics == "maxwell":
            self.mass, self.stiffness = np.zeros(q.shape), q
        elif physics == "te":
            self.mass, self.stiffness = np.zeros(q.shape), -q / (1 + q)
        else:
            density = np.ones(q.shape) if medium.density is None else medium.density
            self.mass, self.stiffness = (1 + q) / density - 1, 1 / density - 1

    def jvp(self, change: Array) -> tuple[Array, Array]:
        """Return δa and δb."""
        if self._physics == "scalar":
            return change, self.stiffness
        if self._physics == "maxwell":
            return self.mass, change
        inverse = 1 + self.stiffness
        if self._physics == "te":
            return self.mass, -(inverse**2) * change
        return inverse * (change[0] - (1 + self.mass) * change[1]), -(inverse**2) * change[1]

    def vjp(self, mass: Array, stiffness: Array) -> Array:
        """The adjoint of `jvp`. The weight on a contrast that the physics lacks is ignored."""
        if self._physics == "scalar":
            return mass
        if self._physics == "maxwell":
            return stiffness
        inverse = np.conj(1 + self.stiffness)
        if self._physics == "te":
            return -(inverse**2) * stiffness
        return inverse * np.stack([mass, -np.conj(1 + self.mass) * mass - inverse * stiffness])
