"""Noise on pixels that are not independent."""

from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.problem._arrays import Array


class PixelNoise(WhiteNoise):
    def __init__(
        self, pixels: tuple[int, ...], signal: Array, noise_std: Array | None, least: float
    ) -> None:
        super().__init__(signal, noise_std, least, pixels)
