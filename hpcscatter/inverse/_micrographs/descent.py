"""Proximal gradient steps with momentum, each on one batch of views, in single precision."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from hpcscatter.inverse._micrographs.frames import BATCH, Frames
from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._priors.total_variation import TotalVariation
from hpcscatter.inverse._protocols import ProximalPrior
from hpcscatter.problem._arrays import Array

# More would add up the differences between the batches.
_MOMENTUM = 0.7
# The steps shrink to nothing over this last part of a descent, which averages the batches.
_FADING = 0.3
# The variance of the Gaussian prior follows the image over squares of this many nodes a side.
_NEAR = 5


class Descent:
    """Lowers Σ|r|²/σ² + R(q), where σ² is the residual's own variance.

    Args:
        rough: the prior. None is a Gaussian one on ∇q, whose variance follows the image's
            local detail: a sample is mostly empty, and one variance would blur the rest.
        sign: if it is 1 or −1, Re q keeps that sign.
        least: the rms noise over the rms signal, below which σ does not go.

    Attributes:
        weight: that of total variation in the last step.
    """

    def __init__(
        self,
        frames: Frames,
        space: ImageSpace,
        rough: ProximalPrior | None,
        sign: int = 0,
        least: float = 0.0,
    ) -> None:
        self._frames, self._rough, self._least, self.weight = frames, rough, least, 0.0
        self._mask = None if space.mask is None else space.mask.astype(np.float32)
        self._lower, self._upper = np.array([space.lower, space.upper], np.float32)
        if sign:
            (self._lower if sign > 0 else self._upper)[0] = space.clip(np.zeros(1))[0]
        self._duals = np.zeros((3, *space.shape), np.float32)
        self._force = np.zeros(space.shape, np.float32)
        self._aspects = [min(space.grid.spacing) / step for step in space.grid.spacing]

    def run(
        self,
        image: Array,
        views: Array,
        steps: int,
        seed: int,
        between: Callable[[Array, int], None] = lambda q, step: None,
    ) -> Array:
        """Return the image after so many steps. `between` gets the contrast before each."""
        frames, rng = self._frames, np.random.default_rng(seed)
        image = image.astype(np.float32)
        ahead = image.copy()
        batches: list[Array] = []
        for step in range(steps):
            q = contrast_of(ahead)
            between(q, step)
            usable = views[frames.used[views]]
            count = -(-len(usable) // BATCH)
            batches = batches or np.array_split(rng.permutation(usable), count)
            # One view alone would be fitted by a step of this length.
            length = min(1, (1 - step / steps) / _FADING) / (len(q) * frames.slope**2)
            batch = batches.pop()
            pulled = frames.compare(q, batch[frames.used[batch]], descend=True)
            ahead[0] += length * pulled.real
            ahead[1:] -= length * pulled.imag
            fit = frames.fit
            floor = self._least**2 * np.nanmedian(fit.signal[usable])
            variance = max(np.nanmedian(fit.filtered[usable]), floor, 1e-20)
            # λ is half the gradient that noise alone would cause at a node.
            noise = frames.slope * np.sqrt(len(usable) / variance)
            new = self._proximal(ahead, float(length * variance / (2 * count)), float(noise))
            image -= new
            image, ahead = new, new - np.float32(_MOMENTUM) * image
        return image.astype(float)

    def _proximal(self, image: Array, step: float, noise: float) -> Array:
        """For a prior on ∇q, one step on the dual problem, which goes on from the last."""
        rough, duals, force = self._rough, self._duals, self._force
        if not isinstance(rough, TotalVariation | None):
            return self._held(np.asarray(rough.proximal(image.astype(float), step), np.float32))
        self.weight = (rough and rough.weight) or noise
        shrinkage = step * self.weight
        rate = 1 / (2.2 * shrinkage * sum(aspect**2 for aspect in self._aspects))
        trial = self._held(image - shrinkage * force)
        for axis, (dual, aspect) in enumerate(zip(duals, self._aspects, strict=True), 1):
            dual.swapaxes(0, axis)[:-1] += rate * aspect * np.diff(trial.swapaxes(0, axis), axis=0)
        if rough:
            duals /= np.maximum(np.sqrt(np.einsum("dp...,dp...->...", duals, duals)), 1)
        else:
            duals /= 1 + rate * _local_slopes(trial)
        force[...] = 0
        for axis, (dual, aspect) in enumerate(zip(duals, self._aspects, strict=True), 1):
            scaled = dual if aspect == 1 else aspect * dual
            force -= scaled
            force.swapaxes(0, axis)[1:] += scaled.swapaxes(0, axis)[:-1]
        return self._held(image - shrinkage * force)

    def _held(self, image: Array) -> Array:
        np.clip(image, self._lower, self._upper, out=image)
        return image if self._mask is None else image * self._mask


def _local_slopes(image: Array) -> Array:
    """The rms of |∇q| across the axis, near each node."""
    squares = np.zeros(image.shape[1:], np.float32)
    for axis in (1, 2):
        steps = np.diff(image.swapaxes(1, axis + 1), axis=1)
        squares.swapaxes(0, axis)[:-1] += np.einsum("p...,p...->...", steps, steps)
    return np.sqrt(np.maximum(ndimage.uniform_filter(squares, (1, _NEAR, _NEAR)), 0))


def contrast_of(image: Array) -> Array:
    if len(image) == 1:
        return image[0].astype(np.float32)
    q = np.empty(image.shape[1:], np.complex64)
    q.real, q.imag = image
    return q
