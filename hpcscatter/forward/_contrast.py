"""A medium's contrast at one wavenumber, with its derivative, and what it asks of a mesh."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain
from hpcscatter.problem._material import Slopes, contrast_change, maps_gradient
from hpcscatter.problem._medium import Medium, VariableMedium, refractive_index

# Indices are rounded up to powers of this, so that similar media get the same mesh.
_INDEX_STEP = 1.12
# A medium may have this part of its largest contrast outside the domain.
_NEGLIGIBLE = 1e-2


class Contrast:
    """The caller changes a material's maps if the medium has them, and else q itself.

    Args:
        loss: the factor on Im q, for a medium that has no material.
    """

    def __init__(self, medium: Medium, like: Acquisition, which: int, loss: float) -> None:
        self._medium, self._background, self._loss = medium, like.background(which), loss
        self._dense = like.physics == "acoustic"
        self._law = medium._law if isinstance(medium, VariableMedium) else None
        self.shape = self._law.maps.shape if self._law else (2,) * self._dense + medium.q.shape

    def medium(self) -> Medium:
        """The medium as an engine takes it."""
        medium = self._medium.at(self._background)
        if medium is self._medium and self._loss != 1:
            return replace(medium, q=self._with_loss(medium.q))
        return medium

    def jvp(self, change: Array) -> Array:
        return contrast_change(self._slopes, change) if self._law else self._with_loss(change)

    def vjp(self, weights: Array) -> Array:
        if self._law:
            return maps_gradient(self._slopes, weights, stacked=self._dense)
        return self._with_loss(weights)

    @cached_property
    def _slopes(self) -> Slopes:
        assert self._law
        return self._law.material.derivative(self._law.maps, self._background, self._law.reference)

    def _with_loss(self, values: Array) -> Array:
        return values if self._loss == 1 else values.real + 1j * self._loss * values.imag


def rounded_index(medium: Medium) -> float:
    return _INDEX_STEP ** np.ceil(np.log(refractive_index(medium.q)) / np.log(_INDEX_STEP))


def check_inside(medium: Medium, domain: Domain) -> None:
    """Refuse a medium that reaches past the domain, where no engine would see it."""
    grid = medium.grid
    if grid.dimension != domain.dimension:
        raise InputError(f"the medium is {grid.dimension}D, but the set-up is {domain.dimension}D")
    for name, values in {"|q|": medium.q, "|ρ - 1|": medium.density}.items():
        if values is None:
            continue
        outside, contrast = 0.0, values if values is medium.q else values - 1
        for axis, nodes in enumerate(grid.axes):
            step = nodes[1] - nodes[0]
            past = (nodes < domain.lower[axis] - step) | (nodes > domain.upper[axis] + step)
            outside = np.abs(contrast.compress(past, -1 - axis)).max(initial=outside)
        if outside and outside > _NEGLIGIBLE * np.abs(contrast).max():
            raise InputError(
                f"the medium has {name} up to {outside:.3g} outside the domain {list(domain)}; "
                "give a `domain` that holds it, and check that both use the same unit"
            )
