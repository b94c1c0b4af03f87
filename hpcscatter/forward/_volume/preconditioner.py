"""An approximate inverse of I − K W: the waves of an endless medium like the object's.

If W were a constant W₀ everywhere, the inverse would be I + K₀ W₀, where K₀ is the kernel of
that medium. We confine it to the object with a mask m, which gives I + m K₀ W₀ m. Waves then
cross the object in one iteration, and GMRES is left with their reflections at its edges.
"""

import numpy as np

from hpcscatter.forward._volume.green import Convolution
from hpcscatter.forward._volume.weights import Weights
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid

# The endless medium's index gets this much more loss, so that it also serves indices near it.
_DAMPING = 0.025


class Preconditioner:
    """I + m K₀ W₀ m for one medium. It costs as much as one product with K."""

    def __init__(self, grid: Grid, wavenumber: complex, weights: Weights) -> None:
        components, dtype = weights.components, weights.entries.dtype
        self._shape, electric = (len(components), *grid.shape), weights.sign > 0
        # By logarithms, a metal and a dielectric both count, and an edge's node is partly in.
        logarithms = np.log(np.add(weights.isotropic(), 1 + 0j))
        sizes = np.linalg.norm(logarithms, axis=0)
        typical = logarithms @ sizes / sizes.sum()
        mask = np.clip((typical.conj() @ logarithms).real / np.vdot(typical, typical).real, 0, 1)
        mass, stiffness = np.exp(typical)
        index = np.sqrt(stiffness if electric else mass / stiffness)
        index = index.real + 1j * (abs(index.imag) + _DAMPING * abs(index))
        if 0 in components:
            mass = stiffness * index**2
        else:
            stiffness = index ** (2 * weights.sign)
        self._convolve = Convolution(
            grid, wavenumber * index, components, components, dtype, electric=electric
        )
        # That kernel scales u by its own wavenumber, and has no stiffness.
        scales = np.array([1 if each else 1 / index for each in components])
        contrasts = [weights.sign * (stiffness - 1) if each else mass - 1 for each in components]
        self._before = np.outer(scales * contrasts, mask).astype(dtype).ravel()
        self._after = np.outer(scales / stiffness, mask).astype(dtype).ravel()

    def __call__(self, states: Array) -> Array:
        waves = self._convolve((self._before * states).reshape(-1, *self._shape))
        return states + self._after * waves.reshape(states.shape)
