"""Proximal gradient steps with momentum, each on one batch of views, in single precision."""

from collections.abc import Callable

import numpy as np

from hpcscatter.inverse._model.frames import BATCH, Frames
from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._protocols import AnalysisPrior, ProximalPrior, WeightedPrior
from hpcscatter.problem._arrays import Array

# More would add up the differences between the batches.
_MOMENTUM = 0.7
# The steps shrink to nothing over this last part of a descent, which averages the batches.
_FADING = 0.3
# A dual step has this part of the greatest length that is stable.
_DUAL_STEP = 0.9


class Descent:
    """Lowers Σ|r|²/σ² + R(q), where σ² is the residual's own variance.

    Args:
        sign: if it is 1 or −1, Re q keeps that sign.
        least: the rms noise over the rms signal, below which σ does not go.

    Attributes:
        weight: that of a `WeightedPrior` in the last step.
    """

    def __init__(
        self,
        frames: Frames,
        space: ImageSpace,
        prior: ProximalPrior,
        sign: int = 0,
        least: float = 0.0,
    ) -> None:
        self._frames, self._prior, self._least, self.weight = frames, prior, least, 0.0
        self._mask = None if space.mask is None else space.mask.astype(np.float32)
        self._lower, self._upper = np.array([space.lower, space.upper], np.float32)
        if sign:
            (self._lower if sign > 0 else self._upper)[0] = space.clip(np.zeros(1))[0]
        if isinstance(prior, AnalysisPrior):
            self._duals = prior.transform(np.zeros(space.shape, np.float32))
            self._force, self._last = np.zeros(space.shape, np.float32), 1.0
            self._rate = 2 * _DUAL_STEP / float(prior.gram(space.shape).max())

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
            downhill = frames.compare(q, batch[frames.used[batch]], descend=True)
            ahead[0] += length * downhill.real
            ahead[1:] -= length * downhill.imag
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
        """For an `AnalysisPrior`, one step on the dual problem, which goes on from the last."""
        prior = self._prior
        if isinstance(prior, WeightedPrior):
            self.weight = prior.weight or noise
            step *= 1 if prior.weight else noise
        if not isinstance(prior, AnalysisPrior):
            return self._held(np.asarray(prior.proximal(image.astype(float), step), np.float32))
        # The duals grow with the step, so the last ones are scaled to this one.
        ratio, self._last = step / self._last, step
        self._duals *= ratio
        self._duals += prior.transform(self._held(image - ratio * self._force))
        self._duals -= prior.shrink(self._duals, step / self._rate)
        self._force = self._rate * np.asarray(prior.transpose(self._duals), np.float32)
        return self._held(image - self._force)

    def _held(self, image: Array) -> Array:
        np.clip(image, self._lower, self._upper, out=image)
        return image if self._mask is None else image * self._mask


def contrast_of(image: Array) -> Array:
    if len(image) == 1:
        return image[0].astype(np.float32)
    q = np.empty(image.shape[1:], np.complex64)
    q.real, q.imag = image
    return q
