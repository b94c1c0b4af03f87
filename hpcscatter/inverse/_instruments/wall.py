"""A flat wall behind the antennas, in 2D, which reflects a part ρ of each wave.

Each antenna then acts together with its mirror image. Waves that go from the object to the wall
and back to the object are left out.
"""

import numpy as np

from hpcscatter.inverse._instruments.mixing import combinations
from hpcscatter.inverse._model.chain import Chain
from hpcscatter.mixture._density import adjoint, squared
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import Points
from hpcscatter.problem._arrays import Array

# The search tries at most so many walls, with so many wavenumbers, sources and points.
_MOST_WALLS, _WAVENUMBERS, _SOURCES, _POINTS = 5000, 3, 8, 32


class Wall:
    """The `Adjustable` instrument that reads (1 + ρMₛ)ᵀ F (1 + ρMᵣ).

    M holds each mirrored antenna's wave on the object, as a combination of those of its side. The
    `parameters` are Re ρ, Im ρ, the wall's distance from the domain's centre, and the angle of the
    direction in which it lies. They are held at zero until `find` frees them.
    """

    def __init__(self, acquisition: Acquisition) -> None:
        self._acquisition, self._centre = acquisition, domain_of(acquisition).centre
        self._sides = acquisition.sources, acquisition.receivers
        self._points = np.zeros((0, 2))
        self._weights: dict[int, list[Array]] = {}
        self.remove()

    @property
    def parameters(self) -> Array:
        return self._parameters

    @parameters.setter
    def parameters(self, values: Array) -> None:
        self._parameters = values
        self._matrices: dict[int, list[Array]] = {}

    def remove(self) -> None:
        self.parameters, self.precisions = np.zeros(4), np.full(4, np.inf)

    def read(self, fields: Array, which: int) -> Array:
        if not self.parameters.any():
            return fields
        sources, receivers = self._mixing(which)
        return sources.T @ fields @ receivers

    def jvp(self, fields: Array, change: Array, which: int) -> Array:
        return self.read(change, which)

    def vjp(self, fields: Array, weights: Array, which: int) -> Array:
        if not self.parameters.any():
            return weights
        sources, receivers = self._mixing(which)
        return sources.conj() @ weights @ adjoint(receivers)

    def find(self, chain: Chain, acquisition: Acquisition, points: Array) -> bool:
        """Take the wall whose echoes best match the residual. False if there are too many to try.

        Args:
            points: drawn from the object, (P, 2).
        """
        self._acquisition, self._points, self._weights = acquisition, points, {}
        every = np.vstack(self._sides) - self._centre
        radius, wavenumbers = np.linalg.norm(every, axis=1).max(), acquisition.wavenumbers.real
        # Neighbouring walls differ by a radian in their echoes; they lie up to two radii further.
        cheap = [
            w for w in chain.active if 8 * np.pi * (wavenumbers[w] * radius) ** 2 < _MOST_WALLS
        ]
        if not (chosen := sorted(cheap, key=lambda w: wavenumbers[w])[-_WAVENUMBERS:]):
            return False
        step = 1 / (2 * wavenumbers[chosen[-1]] * radius)
        angles, beyond = np.meshgrid(np.arange(0, 2 * np.pi, 2 * step), np.arange(0, 2, step))
        normals = np.stack([np.cos(angles), np.sin(angles)], axis=-1).reshape(-1, 2)
        distances = (normals @ every.T).max(axis=1) + radius * beyond.ravel()
        overlaps, powers = np.zeros(len(normals), complex), np.zeros(len(normals))
        for which in chosen:
            waves = Points(self._sides[0]).field(acquisition.wavenumbers[which], points[:_POINTS])
            echoes = combinations(waves).T @ chain.predicted[which]
            weights = chain.likelihoods[which].precisions()
            for source in range(0, len(weights), -(-len(weights) // _SOURCES)):
                mirrored = self._mirrored(self._sides[0][source], distances[:, None], normals)
                echo = (
                    Points(mirrored).field(acquisition.wavenumbers[which], points[:_POINTS]).T
                    @ echoes
                )
                overlaps += echo.conj() @ (weights[source] * chain.residuals[which][source])
                powers += squared(echo) @ weights[source]
        best = np.argmax(squared(overlaps) / powers)
        reflection = overlaps[best] / powers[best]
        self.parameters = np.array(
            [reflection.real, reflection.imag, distances[best], angles.flat[best]]
        )
        self.precisions = 1 / np.array([1, 1, 3 * radius, 2 * np.pi]) ** 2
        return True

    def _mirrored(self, places: Array, distance: Array, normal: Array) -> Array:
        along = np.sum((places - self._centre) * normal, axis=-1, keepdims=True)
        return places + 2 * (distance - along) * normal

    def _mixing(self, which: int) -> list[Array]:
        """1 + ρM, for the sources and for the receivers."""
        wavenumber, (real, imag, distance, angle) = (
            self._acquisition.wavenumbers[which],
            self.parameters,
        )
        if which not in self._weights:
            own = (Points(side).field(wavenumber, self._points) for side in self._sides)
            self._weights[which] = list(map(combinations, own))
        if which not in self._matrices:
            normal, self._matrices[which] = np.array([np.cos(angle), np.sin(angle)]), []
            for side, weights in zip(self._sides, self._weights[which], strict=True):
                waves = Points(self._mirrored(side, distance, normal)).field(
                    wavenumber, self._points
                )
                self._matrices[which].append(
                    np.eye(len(side)) + (real + 1j * imag) * weights @ waves
                )
        return self._matrices[which]
