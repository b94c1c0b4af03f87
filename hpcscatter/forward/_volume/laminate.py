"""The tensor that stands, at a node, for a coefficient c that varies within the node's cell.

Across an edge, the part of E or ∇u along it is continuous, and so is the normal part of the flux.
The first therefore sees the arithmetic mean of c, and the second the harmonic mean:

    C = ⟨c⟩ (I − N) + N/⟨1/c⟩,    N = n nᵀ for the edge's normal n.

That makes the error of second order in the spacing (Farjadpour et al., Opt. Lett. 31 (2006) 2972).

The lattice's splines overshoot at a jump, and would turn both means negative at a strong one.
So each is the geometric mean, which stays positive, plus its excess over that, blurred. The blur
keeps the integral, and for a smooth c there is next to no excess.
"""

import numpy as np
from scipy import linalg

from hpcscatter.forward._volume.lattice import Lattice, along_axes
from hpcscatter.problem._arrays import Array

# An edge's normal reaches the nodes beside it with a weight that falls by this factor a node,
# which is the square of the factor by which the splines' ripples fall.
_FALL = 0.2
# Where the squared change of log c over a cell is under this, there is no edge and N is I/d.
_FLAT = 1e-8
# Slopes of Re c and Im c at right angles can cancel in ∇c·∇c. Below this part of |∇c|² there is
# no one normal: N fades to I/d, and its derivative is only approximate.
_CANCELLED = 0.25


class Laminate:
    """C at the nodes, with its derivative by c at the medium's nodes.

    Attributes:
        tensor: the entries of C − I in the order of `np.triu_indices`, (pairs, *shape).
    """

    def __init__(self, lattice: Lattice, coefficient: Array) -> None:
        self._lattice, self._inverse = lattice, 1 / coefficient
        shape, spacing = lattice.grid.shape, lattice.grid.spacing
        self._rows, self._columns = np.triu_indices(len(shape))
        self._identity = 1.0 * (self._rows == self._columns).reshape(-1, *[1] * len(shape))
        self._blur = [_blur(count) for count in shape]
        self._reach = [_band(count, *_FALL ** np.arange(10)) for count in shape]
        self._slopes = [
            [_smoothing(count, slope=axis == other) for other, count in enumerate(shape)]
            for axis in range(len(shape))
        ]
        for axis, step in enumerate(spacing):
            self._slopes[axis][axis] *= min(spacing) / step
        logarithm = lattice.weigh(np.log(coefficient))
        self._geometric = np.exp(logarithm)
        along = self._mean(self._geometric, 1 + lattice.weigh(coefficient - 1))
        self._across = 1 / self._mean(1 / self._geometric, 1 + lattice.weigh(self._inverse - 1))
        self._gradient = self._gradient_of(logarithm)
        moments = self._moments(self._gradient) / 2
        trace = np.sum(self._identity * moments, axis=0)
        size = along_axes(np.sum(np.abs(self._gradient) ** 2, axis=0), self._reach)
        least = np.maximum(np.abs(trace + _FLAT), _CANCELLED * (size + _FLAT))
        scale, isotropic = (trace + _FLAT).conj() / least**2, self._identity / len(shape)
        self._normal = isotropic + scale * (moments - trace * isotropic)
        self._turning = scale * (self._across - along)
        self.tensor = (along - 1) * self._identity + (self._across - along) * self._normal

    def jvp(self, change: Array) -> Array:
        """δC, from δc."""
        weigh, geometric, normal = self._lattice.weigh, self._geometric, self._normal
        logarithm = weigh(change * self._inverse)
        along = self._mean(logarithm * geometric, weigh(change))
        across = self._mean(logarithm / geometric, weigh(change * self._inverse**2))
        moments = self._moments(self._gradient_of(logarithm))
        return (
            along * (self._identity - normal)
            + across * self._across**2 * normal
            + self._turning * (moments - normal * np.sum(self._identity * moments, axis=0))
        )

    def transpose(self, weights: Array) -> Array:
        """The transpose of `jvp`, with no conjugate."""
        spread, geometric = self._lattice.spread, self._geometric
        normal = np.sum(self._normal * weights, axis=0)
        along, across = np.sum(self._identity * weights, axis=0) - normal, self._across**2 * normal
        arithmetic, harmonic = along_axes(along, self._blur), along_axes(across, self._blur)
        logarithm = (along - arithmetic) * geometric + (across - harmonic) / geometric
        moments = self._turning * (weights - self._identity * normal)
        gradient = np.zeros(self._gradient.shape, complex)
        for moment, row, column in zip(moments, self._rows, self._columns, strict=True):
            reached = along_axes(moment, self._reach)
            gradient[row] += reached * self._gradient[column]
            gradient[column] += reached * self._gradient[row]
        for part, matrices in zip(gradient, self._slopes, strict=True):
            logarithm += along_axes(part, [matrix.T for matrix in matrices])
        return spread(arithmetic) + self._inverse * (
            spread(logarithm) + self._inverse * spread(harmonic)
        )

    def _mean(self, geometric: Array, sharp: Array) -> Array:
        return geometric + along_axes(sharp - geometric, self._blur)

    def _gradient_of(self, values: Array) -> Array:
        return np.array([along_axes(values, matrices) for matrices in self._slopes])

    def _moments(self, other: Array) -> Array:
        """g hᵀ + h gᵀ, summed over the nodes nearby, for the gradient g of log c and another h."""
        own, pairs = self._gradient, zip(self._rows, self._columns, strict=True)
        products = (own[row] * other[column] + other[row] * own[column] for row, column in pairs)
        return np.array([along_axes(product, self._reach) for product in products])


def _band(count: int, *diagonals: float) -> Array:
    """The symmetric matrix with these values on its main diagonal and the next ones."""
    return linalg.toeplitz(np.pad(diagonals, (0, count))[:count])


def _blur(count: int) -> Array:
    """The cubic B-spline at the nodes, which undoes the ripples. Nothing leaves at the ends."""
    matrix = _band(count, 4 / 6, 1 / 6)
    matrix[[0, -1], [0, -1]] = 5 / 6
    return matrix


def _smoothing(count: int, *, slope: bool) -> Array:
    """A binomial filter, or the central difference of one."""
    if not slope:
        return _band(count, 1 / 2, 1 / 4)
    upper = np.triu(_band(count, 0, 1 / 4, 1 / 8))
    return upper - upper.T
