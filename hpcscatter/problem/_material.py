"""How a few real maps become the contrast at each frequency. See `Material`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol, runtime_checkable

import numpy as np

from hpcscatter.problem._arrays import Array
from hpcscatter.problem._background import Background

# The wave speed is infinite at −1.
LOWEST_CONTRAST = -0.99
Slopes = Sequence[Array | complex]
Bounds = Sequence[tuple[float, float]]


@runtime_checkable
class Material(Protocol):
    """A law that turns P real maps, stacked on a first axis, into the contrast, one node at a time.

    The maps describe the medium at a `reference` frequency, which is the highest of the data.
    Priors treat them as they treat q. So each should be zero in the background, and change q at
    the reference by about its own size; and the first should be the one that slows the waves.

    A law for acoustic waves may give the density too. Its contrast is then q and ρ − 1, stacked
    on a first axis. A law that is linear, and the same at every frequency, may say so with the
    attribute `uniform = True`, which saves some work.
    """

    def contrast(self, maps: Array, at: Background, reference: Background) -> Array:
        """Return q in the background `at`."""

    def derivative(self, maps: Array, at: Background, reference: Background) -> Slopes:
        """Return ∂q/∂map for each map: a number, or an array that broadcasts to the contrast."""

    def maps(self, contrast: Array, reference: Background) -> Array:
        """Return the maps that come nearest to this contrast at the reference."""

    def bounds(self, reference: Background) -> Bounds:
        """Return the least and the greatest value that is physical, for each map."""


def is_uniform(material: Material) -> bool:
    return bool(getattr(material, "uniform", False))


def has_density(material: Material, reference: Background) -> bool:
    maps = np.zeros((len(material.bounds(reference)), 1))
    return np.ndim(material.contrast(maps, reference, reference)) == maps.ndim


def contrast_change(slopes: Slopes, change: Array) -> Array:
    """The derivative of a law: the change of the contrast for a change of the maps."""
    terms = (slope * part for slope, part in zip(slopes, change, strict=True))
    return np.asarray(reduce(np.add, terms))


def maps_gradient(slopes: Slopes, weights: Array, *, stacked: bool) -> Array:
    """The adjoint of `contrast_change`. Its real part is the gradient by the real maps."""
    parts = [np.conj(slope) * weights for slope in slopes]
    return np.stack([part.sum(axis=0) for part in parts] if stacked else parts)


@dataclass(frozen=True)
class WithDensity:
    """A law for q, and after its maps one more, ρ − 1, which is the same at every frequency."""

    law: Material

    @property
    def uniform(self) -> bool:
        return is_uniform(self.law)

    def contrast(self, maps: Array, at: Background, reference: Background) -> Array:
        return np.stack([self.law.contrast(maps[:-1], at, reference), maps[-1]])

    def derivative(self, maps: Array, at: Background, reference: Background) -> Slopes:
        one = np.ones((1,) * (maps.ndim - 1))
        slopes = self.law.derivative(maps[:-1], at, reference)
        rows = [np.multiply.outer([1, 0], one * slope) for slope in slopes]
        return [*rows, np.multiply.outer([0, 1], one)]

    def maps(self, contrast: Array, reference: Background) -> Array:
        return np.stack([*self.law.maps(contrast[0], reference), contrast[1].real])

    def bounds(self, reference: Background) -> Bounds:
        return [*self.law.bounds(reference), (LOWEST_CONTRAST, np.inf)]


def law_of(material: Material) -> Material:
    """The law of q alone."""
    return material.law if isinstance(material, WithDensity) else material
