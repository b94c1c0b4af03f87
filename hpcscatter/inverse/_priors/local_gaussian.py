"""A Gaussian prior whose variance follows the image's local detail."""

from dataclasses import dataclass

import numpy as np

from hpcscatter.inverse._priors.total_variation import TotalVariation, differences
from hpcscatter.problem._arrays import Array

# The variance is that over squares of this many nodes a side, across z.
_NEAR = 5


@dataclass(frozen=True)
class LocalGaussian(TotalVariation):
    """R = λ Σ (the rms of |∇q| near each node). Within such a patch it smooths as a Gaussian does.

    A sample under a microscope is mostly empty, so one variance for all of it would blur the rest.
    """

    def __str__(self) -> str:
        return "Gaussian, with a variance that follows the local detail"

    def value(self, image: Array) -> float:
        return (self.weight or 1) * float(_local_rms(differences(image)).sum())

    def shrink(self, values: Array, step: float) -> Array:
        """Nearly the proximal map: each node is shrunk as its own patch would be."""
        threshold = step * (self.weight or 1)
        return values * (1 - threshold / np.maximum(_local_rms(values), threshold))


def _local_rms(steps: Array) -> Array:
    from scipy import ndimage

    squares = np.einsum("dp...,dp...->...", steps, steps)
    return np.sqrt(np.maximum(ndimage.uniform_filter(squares, (1, _NEAR, _NEAR)), 0))
