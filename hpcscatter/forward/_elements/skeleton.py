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

from hpcscatter.forward._elements.mesh import Potential, cells_near
from hpcscatter.forward._elements.near import NearElements
from hpcscatter.forward._elements.spectral import SpectralMesh, batched, batches, magnification
from hpcscatter.problem._arrays import Array

# A product of two responses loses the square of their size to rounding. Where that would pass
# this part of the result, as near a resonance, they are applied one after the other.
_ROUNDING = {np.dtype(np.complex64): 1e-3, np.dtype(complex): 1e-11}


class SkeletonMesh(SpectralMesh):
    """A field holds the interiors of the `NearElements`, if any, and then the skeleton."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._held = np.empty(0, int)
        self._empty = np.linalg.solve(self._interior, self._coupling)
        if not self._empty.imag.any():
            self._empty = self._empty.real

    def make_room_for(self, antennas: Array) -> None:
        near = np.flatnonzero(cells_near(antennas, self._strip.x, self._strip.y))
        interiors = self._inner * near[:, None] + np.arange(self._inner)
        held = np.append(interiors, np.arange(self._first, self.size))
        if not np.array_equal(held, self._held):
            self._near = NearElements(near, self._sides[near], self._inner, self.slopes)
            self._held, self.nodes = held, self.lattice.some(held[held < len(self.lattice.points)])

    def _allocate(self, kind: np.dtype[Any]) -> None:
        self._response = np.empty((self._count, *self._coupling.shape), kind)
        self._inverse = np.empty((len(self._near.elements), *self._interior.shape), kind)
        self._rounded: tuple[Array, Array] | None = None

    def _invert(self, elements: slice, interiors: Array, couplings: Array) -> None:
        self._response[elements] = np.linalg.solve(interiors, couplings)
        near = self._near.elements
        here = (elements.start <= near) & (near < elements.stop)
        self._inverse[here] = np.linalg.inv(interiors[near[here] - elements.start])

    def solve(self, loads: Array) -> Array:
        near, (inner, skeleton) = self._near.elements, np.split(loads, [self._near.size])
        inner, sides = inner.reshape(len(near), self._inner, loads.shape[1]), self._sides[near]
        np.subtract.at(skeleton, sides, batched(self._response[near].transpose(0, 2, 1), inner))
        with self._clock.phase("solve"):
            skeleton[:] = self._factors.solve(skeleton)
        inner[:] = batched(self._inverse, inner) - batched(self._response[near], skeleton[sides])
        return loads

    def empty_loads(self, width: int) -> Array:
        return np.zeros((len(self._held), width), self.kind)

    def loads(self, sources: Array) -> Array:
        loads = self.empty_loads(sources.shape[1])
        loads[: len(sources)] = sources
        return loads

    def probe(self, positions: Array) -> Any:
        return super().probe(positions)[:, self._held]

    def extend(self, fields: Array) -> Array:
        near, skeleton = np.split(fields, [self._near.size])
        inner = batched(self._response, -skeleton[self._sides])
        inner[self._near.elements] = near.reshape(-1, *inner.shape[1:])
        return np.concatenate([inner.reshape(self._first, fields.shape[1]), skeleton])

    def restrict(self, sources: Array) -> Array:
        inner = sources[: self._first].reshape(self._count, self._inner, sources.shape[1])
        passed_on = batched(self._response.transpose(0, 2, 1), inner)
        passed_on[self._near.elements] = 0
        restricted = sources[self._held[: len(self.nodes.points)]]
        restricted[self._near.size :] -= self._add_sides(passed_on)
        return restricted

    def potential(self) -> Potential:
        return self._between(self._sampled(self._empty[None]), self._weights)

    def perturbation(self, weights: Array) -> Potential:
        return self._between(None, weights)

    def _between(self, left: Array | None, weights: Array) -> Potential:
        """diag(w_b) + Σ leftᵀ diag(w_i) R, where the left is R itself unless it is given."""
        (response, sharp), kind = self._responses(), self.kind
        weights = _in_precision(weights if weights.imag.any() else weights.real, kind)
        inner, on_sides, on_slopes = self._split(weights)
        inner = np.hstack([inner, on_slopes, on_slopes])[..., None]
        near, on_near = self._near, inner[self._near.elements]
        inner[near.elements] = 0
        count, sharp = self._sides.shape[1], sharp if left is None else sharp[:0]
        blocks = np.empty((self._count, count, count), np.result_type(inner, response))
        for some in batches(self._count):
            own = response[some] if left is None else left
            blocks[some] = batched(own.transpose(0, 2, 1), inner[some] * response[some])
        first, second = inner[sharp] * response[sharp], response[sharp].transpose(0, 2, 1)

        def apply(fields: Array) -> Array:
            skeleton = fields[near.size :]
            passed_on = np.empty((*self._sides.shape, fields.shape[1]), fields.dtype)
            for some in batches(self._count):
                passed_on[some] = batched(blocks[some], skeleton[self._sides[some]])
            passed_on[sharp] = batched(second, batched(first, skeleton[self._sides[sharp]]))
            sources = np.zeros(fields.shape, fields.dtype)
            np.multiply(on_sides[:, None], skeleton, out=sources[near.size :])
            sources[near.size :] += self._add_sides(passed_on)
            near.add_sources(on_near, fields, sources)
            return sources

        return apply

    def products(self, pairs: Iterable[tuple[Array, Array]]) -> Array:
        (response, sharp), kind = self._responses(), self.kind
        count = self._sides.shape[1]
        outer = np.zeros((self._count, count, count), kind)
        near, in_sharp, in_near = self._near, 0j, np.zeros((), kind)
        on_sides = np.zeros(len(self.nodes.points) - near.size, kind)
        for pair in pairs:
            in_near = in_near + near.products(*pair)
            first, second = (fields[near.size :] for fields in pair)
            on_sides += np.einsum("ps,ps->p", first, second)
            for some in batches(self._count):
                sides = self._sides[some]
                outer[some] += first[sides] @ second[sides].transpose(0, 2, 1)
            inside = (
                batched(response[sharp], each[self._sides[sharp]]) for each in (first, second)
            )
            in_sharp += np.einsum("eis,eis->ei", *inside)
        inner = np.empty(response.shape[:2], kind)
        for some in batches(self._count):
            own = response[some]
            inner[some] = np.einsum("eib,eib->ei", batched(own, outer[some]), own)
        inner[sharp], inner[near.elements] = in_sharp, in_near
        along_y, along_x = np.split(inner[:, self._inner :], 2, axis=1)
        return np.concatenate([inner[:, : self._inner], on_sides, along_y + along_x], axis=None)

    def _responses(self) -> tuple[Array, Array]:
        """The sampled responses, and the elements in which they are large."""
        if self._rounded is None:
            kind = self.kind
            sharp = magnification(self._response) ** 2 * np.finfo(kind).eps > _ROUNDING[kind]
            self._rounded = self._sampled(self._response), np.flatnonzero(sharp)
        return self._rounded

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
