"""The likelihood of one wavenumber's residual under a learned error.

    Φ = −ln Σₖ πₖ N_c(r | ζₖ, Cₖ),   Cₖ = αΣₖ + νI,   r = d − F_a(q)
    ∇Φ = 2 Σₖ γₖ Cₖ⁻¹ (r − ζₖ)

The scale α is 1 for the mixture as learned. Missing data are left out of every density, and
where the noise differs between measurements, νI and the mixture's own floor δI take its shape.
"""

from collections.abc import Callable

import numpy as np

from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.mixture._density import BlockMixture, adjoint, squared
from hpcscatter.problem._arrays import Array

_NEGLIGIBLE_RESPONSIBILITY = 1e-14
_VARIANCE_ITERATIONS = 12
# An axis of Σ counts as one of its own if it has this part of the variance of an average entry.
_MAIN_AXIS = 1e-2


class MixtureLikelihood(WhiteNoise):
    """White noise on top of a learned mixture.

    Attributes:
        scale: α, which `fit` sets within the range `scales`.
        gain_variance: of a factor on each source's whole field, which adds to every Σ.
        responsibilities: γ, at the residual last seen.
    """

    def __init__(
        self,
        mixture: BlockMixture,
        signal: Array,
        noise_std: Array | None = None,
        least: float = 0.0,
        gain_variance: float = 0.0,
        pixels: tuple[int, ...] | None = None,
    ) -> None:
        self.mixture, self.gain_variance = mixture, gain_variance
        self.scale, self.scales, self.responsibilities = 1.0, (1.0, 1.0), mixture.weights
        super().__init__(signal, noise_std, least, pixels)

    def observe(self, signal: Array, noise_std: Array | None) -> None:
        super().observe(signal, noise_std)
        self._use(self.mixture.basis, self.mixture.factors)

    def value(self, residual: Array) -> float:
        self._project(residual)
        floor, total = self._variances()
        log_determinant = self._counts * np.log(floor) + np.log(total / floor[..., None]).sum(-1)
        with np.errstate(divide="ignore"):
            logs = np.log(self.mixture.weights)
        logs = logs - self._distances() - log_determinant.sum(axis=-1)
        shifted = np.exp(logs - logs.max())
        self.responsibilities = shifted / shifted.sum()
        self._weighed = self.variance, self.scale
        return (self._log_shape - float(logs.max() + np.log(shifted.sum()))) / self.redundancy

    def gradient(self, residual: Array) -> Array:
        means, factor = self.mixture.means, 2 / self.redundancy
        return self._mix(residual, lambda k: factor * self._inverse(residual - means[k], k))

    def curvature(self, residual: Array, change: Array) -> Array:
        return self._mix(residual, lambda k: 2 / self.redundancy * self._inverse(change, k))

    def probe(self, residual: Array, draws: Array) -> Array:
        """Under the likeliest component."""
        self._look_at(residual)
        k = int(self.responsibilities.argmax())
        floor, total = (part[k] for part in self._variances())
        shrink = self.scale / (total + np.sqrt(total * floor[:, None]))
        return 2 * self._deflate(draws, shrink, k) / np.sqrt(self.redundancy * floor)[:, None]

    def fit(self, residual: Array, predicted: Array, freedom: float) -> None:
        """Set ν and α to their most likely values.

        Each is multiplied by the ratio of what it explains to what it should, uᴴΣu / tr C⁻¹Σ
        with u = C⁻¹(r − ζ), which is 1 at the maximum.
        """
        if self.gain_variance:
            self._align(predicted)
        self._project(residual)
        least = self.least**2 * self.power
        self.variance = max(least, self._power.sum(axis=1).min() / self.count / freedom)
        self.scale = float(np.clip(1, *self.scales))
        for _ in range(_VARIANCE_ITERATIONS):
            self.value(residual)
            floor, total = self._variances()
            spare = self.scale * self._loaded / total**2
            white = (self._power - np.sum(spare * (total + floor[..., None]), axis=-1)) / floor**2
            absorbed = np.sum(1 - floor[..., None] / total, axis=-1)
            trace = (self._counts - absorbed) / floor
            part = self.scale * self.mixture.floors
            found, expected, found_error, expected_error = (
                float(self.responsibilities @ term.sum(axis=-1))
                for term in (white, trace, part * white + spare.sum(-1), part * trace + absorbed)
            )
            self.variance = max(least, self.variance * found / expected / freedom)
            if expected_error > 0:
                self.scale = float(np.clip(self.scale * found_error / expected_error, *self.scales))
        if self.pixels is not None:
            self._fit_redundancy(self.white_part(residual))

    def unexplained(self, residual: Array) -> float:
        """The rms residual over the rms signal, with the learned error scaled down to the noise."""
        self._look_at(residual)
        distance = max(float(self.responsibilities @ self._distances()), 0.0)
        return float(np.sqrt(self.variance * distance / self.count / self.power))

    def expected(self, residual: Array) -> Array:
        return self._mix(residual, lambda k: self.mixture.means[k])

    def white_part(self, residual: Array) -> Array:
        weights = np.where(self.whitening > 0, self.whitening, 1) ** 2
        return self.variance * self.redundancy / 2 * self.gradient(residual) / weights

    def share_apart(self, residual: Array, field: Array) -> float:
        """The share of a field that lies off the error's main axes, over that of white noise.

        It is near 0 if the error can imitate the field, whatever the strength of either.
        """
        self._look_at(residual)
        k = int(self.responsibilities.argmax())
        values, whitened = self._eigenvalues[k], self.whitening * field
        least = _MAIN_AXIS * values.sum() / self.count + np.finfo(float).tiny
        totals = values + self.mixture.floors[k, :, None] + least
        along = np.sum(squared(self._loadings(whitened, k)) / totals)
        power = float(squared(whitened).sum())
        return (1 - along / power) / (1 - np.sum(values / totals) / self.count) if power else 1.0

    def _align(self, predicted: Array) -> None:
        """Add ρ F Fᴴ to every Σ, for a factor of the variance ρ on each source's field F."""
        factors = np.pad(self.mixture.factors, [(0, 0), (0, 0), (0, 1), (0, 1)])
        factors[..., -1, -1] = np.sqrt(self.gain_variance)
        self._use(np.concatenate([self.mixture.basis, predicted[..., None]], axis=-1), factors)

    def _use(self, basis: Array, factors: Array) -> None:
        """Turn each factor so that its columns are orthogonal on the data that were measured."""
        weighted = self.whitening[:, :, None] * basis
        values, turns = np.linalg.eigh(adjoint(factors) @ (adjoint(weighted) @ weighted) @ factors)
        self._basis, self._factors = basis, factors @ turns
        self._eigenvalues = np.maximum(values, 0)
        self._residual: Array | None = None

    def _project(self, residual: Array) -> None:
        """Keep a residual as the components see it: ‖r − ζ‖², (K, S), and loadings², (K, S, r)."""
        if residual is not self._residual:
            centred = self.whitening * (residual - self.mixture.means)
            self._residual, self._power = residual, squared(centred).sum(axis=-1)
            self._loaded = squared(self._loadings(centred, slice(None)))

    def _look_at(self, residual: Array) -> None:
        """Bring the responsibilities up to date."""
        if residual is not self._residual or self._weighed != (self.variance, self.scale):
            self.value(residual)

    def _mix(self, residual: Array, term: Callable[[int], Array]) -> Array:
        """Σₖ γₖ term(k), over the components that count."""
        self._look_at(residual)
        counting = np.flatnonzero(self.responsibilities > _NEGLIGIBLE_RESPONSIBILITY).tolist()
        return np.sum([self.responsibilities[k] * term(k) for k in counting], axis=0)

    def _distances(self) -> Array:
        """(r − ζₖ)ᴴ Cₖ⁻¹ (r − ζₖ), (K,)."""
        floor, total = self._variances()
        explained = self.scale * np.sum(self._loaded / total, axis=-1)
        return np.sum((self._power - explained) / floor, axis=-1)

    def _variances(self) -> tuple[Array, Array]:
        """The eigenvalues of C: off the factors, (K, S), and along them, (K, S, r)."""
        floor = self.variance + self.scale * self.mixture.floors
        return floor, floor[..., None] + self.scale * self._eigenvalues

    def _inverse(self, vectors: Array, k: int) -> Array:
        floor, total = (part[k] for part in self._variances())
        return self._deflate(self.whitening * vectors, self.scale / total, k) / floor[:, None]

    def _loadings(self, whitened: Array, k: int | slice) -> Array:
        rows = (self.whitening * whitened).conj()[..., None, :]
        return (rows @ self._basis @ self._factors[k])[..., 0, :].conj()

    def _deflate(self, whitened: Array, shrink: Array, k: int) -> Array:
        """Take out `shrink` times the loadings, and return to the data's own unit."""
        loadings = shrink * self._loadings(whitened, k)
        along = (self._basis @ (self._factors[k] @ loadings[..., None]))[..., 0]
        return self.whitening * (whitened - self.whitening * along)
