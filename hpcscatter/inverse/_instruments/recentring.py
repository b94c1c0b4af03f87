"""Correcting a cheap engine with accurate solves at the current image.

The model error's mean becomes the cheap engine's true error there. What is left grows with the
distance from that image, and the likelihood's α shrinks the learned covariances to match.
Derivatives stay the cheap engine's.
"""

from collections.abc import Mapping

import numpy as np

from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._instruments.gains import Gains
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium

# Keeps a receiver with almost no signal from getting a wild gain.
_GAIN_STEADYING = 0.02


class Recentring(Gains):
    """Turns the cheap fields into the accurate ones, exactly so at the last `update`."""

    offsets: Array

    def __init__(self, accurate: ForwardOperator) -> None:
        count, _, receivers = shape = accurate.acquisition.shape
        super().__init__(np.ones((count, receivers), complex), np.zeros(shape, complex))
        self.accurate = accurate
        # The rms correction at each wavenumber, and how far the image has moved since, over |q|.
        self._sizes, self._drifts = np.ones(count), np.full(count, np.inf)
        self._last = np.zeros(1)

    def forget(self) -> None:
        """The corrections belong to a mesh, so they lapse when it changes."""
        self._drifts[:] = np.inf

    def update(
        self, image: Array, medium: Medium, cheap: Mapping[int, Array], allowed: Mapping[int, float]
    ) -> None:
        """Solve accurately wherever the correction may be off by more than is `allowed`."""
        if not medium.q.any():
            return
        moved = np.linalg.norm(image - self._last)
        self._drifts += moved and moved / max(np.linalg.norm(image), moved / 2)
        self._last = image
        due = [
            which
            for which in cheap
            if self._drifts[which] == np.inf
            or self._drifts[which] * self._sizes[which] > allowed[which]
        ]
        for which, exact in zip(due, self.accurate.evaluate(medium, due), strict=True):
            self._sizes[which], self._drifts[which] = self._centre(which, cheap[which], exact), 0

    def _centre(self, which: int, cheap: Array, exact: Array) -> float:
        """Set one wavenumber's gains and offsets. Returns the rms of what can go stale."""
        self.gains[which] = _receiver_gains(cheap, exact)
        self.offsets[which] = exact - self.gains[which] * cheap
        return float(np.sqrt(np.mean(np.abs(self.offsets[which]) ** 2)))

    def state(self) -> dict[str, Array]:
        return {
            "gains": self.gains,
            "offsets": self.offsets,
            "sizes": self._sizes,
            "drifts": self._drifts,
            "last": self._last,
        }

    def restore(self, state: Mapping[str, Array]) -> None:
        self.gains, self.offsets = state["gains"], state["offsets"]
        self._sizes, self._drifts, self._last = state["sizes"], state["drifts"], state["last"]


def _receiver_gains(cheap: Array, exact: Array) -> Array:
    """A coarse mesh mostly errs by a phase on the way to each receiver.

    Taking that out with a gain mends the cheap derivatives as well, at no cost.
    """
    power = np.sum(np.abs(cheap) ** 2, axis=0)
    overlap = np.sum(cheap.conj() * exact, axis=0)
    if not power.any():
        return np.ones_like(overlap)
    return (overlap + _GAIN_STEADYING * overlap.mean()) / (power + _GAIN_STEADYING * power.mean())
