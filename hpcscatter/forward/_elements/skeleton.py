"""Spectral elements whose fields are kept on the skeleton alone.

With no antenna in an element, the field inside it is −R u_b, where R = A_ii⁻¹ A_ib is its response
and u_b the field on its sides. That holds for the incident field too, with the empty element's R₀.
So the skeleton's matrix S has a scattering problem of its own, in which the potential is

    S(0) − S(q) = diag(w_b) + Σ R₀ᵀ diag(w_i) R,

and its derivative is diag(δw_b) + Σ Rᵀ diag(δw_i) R. With `Slopes`, R gains a row for each slope.

That is a quarter of the nodes to store and to multiply, and no interior to solve for any source.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hpcscatter.forward._elements.mesh import Potential, batched, cells_near, real_times
from hpcscatter.forward._elements.spectral import (
    SpectralMesh,
    batches,
    magnification,
    summing,
)
from hpcscatter.problem._arrays import Array

# A product of two responses loses the square of their size to rounding. Where that would pass
# this part of the result, as near a resonance, they are applied one after the other.
_ROUNDING = {np.dtype(np.complex64): 1e-3, np.dtype(complex): 1e-11}


class SkeletonMesh(SpectralMesh):
    """Keeps the interiors of only those elements that hold an antenna or lie near one.

    The incident field inside them does not follow from their sides.
    """

    _kept: Array

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._keep(np.empty(0, int))
        self._to_skeleton = summing(self._sides, len(self.nodes.points))
        self._empty = np.linalg.solve(self._interior, self._coupling)
        if not self._empty.imag.any():
            self._empty = self._empty.real

    def make_room_for(self, antennas: Array) -> None:
        near = np.flatnonzero(cells_near(antennas, self._patch.x, self._patch.y))
        if not np.array_equal(near, self._kept):
            self._keep(near)

    def factorise(self, weights: Array) -> None:
        """Also round the responses, and find the elements in which they are large."""
        super().factorise(weights)
        lost = magnification(self._response) ** 2 * np.finfo(self.kind).eps
        self._rounded = self._sampled(self._response), np.flatnonzero(lost > _ROUNDING[self.kind])

    def _invert(self, elements: slice, interiors: Array, couplings: Array) -> None:
        self._response[elements] = np.linalg.solve(interiors, couplings)
        here = (elements.start <= self._kept) & (self._kept < elements.stop)
        self._inverse[here] = np.linalg.inv(interiors[self._kept[here] - elements.start])

    def extend(self, fields: Array) -> Array:
        kept, skeleton = np.split(fields, [self._start])
        inner = batched(self._response, -skeleton[self._sides])
        inner[self._kept] = kept.reshape(-1, *inner.shape[1:])
        return np.concatenate([inner.reshape(self._first, fields.shape[1]), skeleton])

    def restrict(self, sources: Array) -> Array:
        inner = sources[: self._first].reshape(self._count, self._inner, sources.shape[1])
        passed_on = batched(self._response.transpose(0, 2, 1), -inner)
        passed_on[self._kept] = 0
        return self._add_sides(sources[self._points], passed_on)

    def _add_sides(self, sources: Array, sides: Array) -> Array:
        """Add the values on each element's sides, (elements, sides, n), to the skeleton's."""
        sources[self._start :] += real_times(self._to_skeleton, sides.reshape(-1, sides.shape[2]))
        return sources

    def potential(self) -> Potential:
        return self._between(self._sampled(self._empty[None]), self._weights)

    def perturbation(self, weights: Array) -> Potential:
        return self._between(None, weights)

    def _between(self, left: Array | None, weights: Array) -> Potential:
        """diag(w_b) + Σ leftᵀ diag(w_i) R, where the left is R itself unless it is given."""
        (response, sharp), on_nodes = self._rounded, super().perturbation(weights)
        weights = _in_precision(weights if weights.imag.any() else weights.real, self.kind)
        inner, _, on_slopes = self._split(weights)
        inner = np.hstack([inner, on_slopes, on_slopes])[..., None]
        inner[self._kept] = 0
        count, sharp = self._sides.shape[1], sharp if left is None else sharp[:0]
        blocks = np.empty((self._count, count, count), np.result_type(inner, response))
        for some in batches(self._count):
            own = response[some] if left is None else left
            blocks[some] = batched(own.transpose(0, 2, 1), inner[some] * response[some])
        first, second = inner[sharp] * response[sharp], response[sharp].transpose(0, 2, 1)

        def apply(fields: Array) -> Array:
            skeleton = fields[self._start :]
            passed_on = np.empty((*self._sides.shape, fields.shape[1]), fields.dtype)
            for some in batches(self._count):
                passed_on[some] = batched(blocks[some], skeleton[self._sides[some]])
            passed_on[sharp] = batched(second, batched(first, skeleton[self._sides[sharp]]))
            return self._add_sides(on_nodes(fields), passed_on)

        return apply

    def products(self, pairs: Iterable[tuple[Array, Array]]) -> Array:
        (response, sharp), count = self._rounded, self._sides.shape[1]
        outer = np.zeros((self._count, count, count), self.kind)
        total, in_sharp = np.zeros(len(self._weights), self.kind), 0j
        for pair in pairs:
            total += super().products([pair])
            first, second = (fields[self._start :] for fields in pair)
            for some in batches(self._count):
                sides = self._sides[some]
                outer[some] += first[sides] @ second[sides].transpose(0, 2, 1)
            inside = (
                batched(response[sharp], each[self._sides[sharp]]) for each in (first, second)
            )
            in_sharp += np.einsum("eis,eis->ei", *inside)
        inner = np.empty(response.shape[:2], self.kind)
        for some in batches(self._count):
            own = response[some]
            inner[some] = np.einsum("eib,eib->ei", batched(own, outer[some]), own)
        inner[sharp], inner[self._kept] = in_sharp, 0
        along_y, along_x = np.split(inner[:, self._inner :], 2, axis=1)
        on_inner, _, on_slopes = self._split(total)
        on_inner += inner[:, : self._inner]
        on_slopes += along_y + along_x
        return total

    def _sampled(self, responses: Array) -> Array:
        """Responses in the fields' precision, with the rows of the slopes below them."""
        responses, slopes = _in_precision(responses, self.kind), self.slopes
        if not slopes:
            return responses
        (count, inner, sides), nodes = responses.shape, len(slopes.inside)
        sampled = np.empty((count, inner + 2 * nodes, sides), responses.dtype)
        for some in batches(count):
            values = np.empty((len(responses[some]), nodes, sides), responses.dtype)
            values[:, ~slopes.inside] = -np.eye(sides)
            values[:, slopes.inside] = sampled[some, :inner] = responses[some]
            sampled[some, inner:] = slopes.of(values).reshape(-1, 2 * nodes, sides)
        return sampled


def _in_precision(values: Array, kind: np.dtype[Any]) -> Array:
    """Real values stay real."""
    return values.astype(kind if np.iscomplexobj(values) else np.finfo(kind).dtype, copy=False)
