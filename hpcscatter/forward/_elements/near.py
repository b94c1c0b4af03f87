"""The elements that hold an antenna or lie near one, as where a ring touches the domain's corners.

The incident field inside them does not follow from their sides, so their interiors are kept too.
"""

import numpy as np

from hpcscatter.forward._elements.mesh import real_times
from hpcscatter.forward._elements.slopes import Slopes
from hpcscatter.forward._elements.spectral import summing
from hpcscatter.problem._arrays import Array


class NearElements:
    """Their interiors come first in a field, and the skeleton follows.

    Args:
        sides: the nodes on their sides, in the skeleton's numbering, (elements, sides).
        inner: how many nodes an interior has.

    Attributes:
        size: the nodes of all these interiors.
    """

    def __init__(self, elements: Array, sides: Array, inner: int, slopes: Slopes | None) -> None:
        self.elements, self.size = elements, len(elements) * inner
        self._nodes = np.hstack([np.arange(self.size).reshape(-1, inner), sides + self.size])
        self._distinct, places = np.unique(self._nodes, return_inverse=True)
        self._to_distinct = summing(places, len(self._distinct))
        # From an element's nodes to the values in its interior and the slopes.
        self._samples = np.eye(inner, self._nodes.shape[1])
        if slopes:
            self._samples = np.vstack([self._samples, *slopes.gradients])

    def add_sources(self, weights: Array, fields: Array, sources: Array) -> None:
        """Add what fields induce with these weights of the samples, (elements, samples, 1)."""
        induced = real_times(
            self._samples.T.astype(fields.real.dtype), weights * self._sampled(fields)
        )
        induced = induced.reshape(-1, fields.shape[1])
        sources[self._distinct] += real_times(self._to_distinct, induced)

    def products(self, first: Array, second: Array) -> Array:
        """Σ u g at the samples, (elements, samples)."""
        return np.einsum("eis,eis->ei", self._sampled(first), self._sampled(second))

    def _sampled(self, fields: Array) -> Array:
        return real_times(self._samples.astype(fields.real.dtype), fields[self._nodes])
