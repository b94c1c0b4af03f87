"""Noise on pixels that are not independent."""

import numpy as np
from scipy import fft

from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array

# The residual's spectrum is the mean over about this many views.
_VIEWS = 32


class PixelNoise(WhiteNoise):
    """White noise on fewer measurements than there are pixels.

    A detector samples the wave more finely than it varies, so its errors are shared by
    neighbours. Counting each pixel would make the image follow them.

    Attributes:
        redundancy: the pixels to one independent error, ⟨S²⟩/⟨S⟩² of the residual's spectrum S.
    """

    def __init__(
        self, pixels: tuple[int, ...], signal: Array, noise_std: Array | None, least: float
    ) -> None:
        super().__init__(signal, noise_std, least)
        self._pixels, self.redundancy = pixels, 1.0

    def value(self, residual: Array) -> float:
        return super().value(residual) / self.redundancy

    def curvature(self, residual: Array, change: Array) -> Array:
        return 2 / (self.variance * self.redundancy) * self.whitening**2 * change

    def probe(self, residual: Array, draws: Array) -> Array:
        return super().probe(residual, draws) / np.sqrt(self.redundancy)

    def fit(self, residual: Array, predicted: Array, freedom: float) -> None:
        super().fit(residual, predicted, freedom)
        some = slice(None, None, max(1, len(residual) // _VIEWS))
        views = (self.whitening[some] * residual[some]).reshape(-1, *self._pixels)
        spectrum = squared(fft.fftn(views, axes=range(1, views.ndim))).mean(axis=0)
        if spectrum.any():
            # The mean of n views' powers scatters, which adds 1/n to its mean square.
            found = np.mean((spectrum / spectrum.mean()) ** 2) / (1 + 1 / len(views))
            self.redundancy = max(1.0, float(found))
