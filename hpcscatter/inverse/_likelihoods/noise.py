"""Gaussian noise and discrepancy, and the adapter for a user's own likelihood."""

import numpy as np
from scipy import fft

from hpcscatter.inverse._likelihoods.significance import least_evidence
from hpcscatter.inverse._protocols import Likelihood
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array

# The noise in proportion to the reading is tried at these multiples of the floor's variance.
_RATIOS = np.array([0, *4.0 ** np.arange(-1, 8)])
# The spectrum of a detector's errors is the mean over about this many views.
_VIEWS = 32


def proportional_variance(powers: Array, floors: Array, strengths: Array) -> tuple[float, float]:
    """The likeliest a and b for errors of these powers, and the variances a·floors + b·strengths.

    b is 0 unless the evidence calls for it.
    """
    if not (powers.any() and strengths.any()):
        return float(np.mean(powers / floors)) if powers.size else 0.0, 0.0
    ratios = _RATIOS / strengths.mean()
    shapes = floors + ratios[:, None] * strengths
    sizes = np.mean(powers / shapes, axis=1)
    costs = len(powers) * (np.log(sizes) + np.log(shapes).mean(axis=1))
    best = costs.argmin() if costs[0] - costs.min() > least_evidence(len(powers)) else 0
    return float(sizes[best]), float(sizes[best] * ratios[best])


def _energy(values: Array) -> np.float64:
    """Σ|z|², in one pass."""
    return np.float64(np.vdot(values, values).real)


class WhiteNoise:
    """Φ = Σ (|rᵢ|²/vᵢ + ln vᵢ)/ρ at one wavenumber, over the measurements that count.

    The variances vᵢ have the mean ν. They are a floor, which has the shape of `noise_std`, and a
    part in proportion to the power of the reading. A noise that was stated is believed: ν is
    never below it, and what ν has beyond it is the model's `discrepancy`.

    Args:
        signal: the part of the data that the object causes, (S, R); NaN where there is none.
        noise_std: of each measurement, if that was stated.
        least: the rms noise over the rms signal, below which ν does not go.
        pixels: the shape of a detector, if neighbouring readings share their errors.

    Attributes:
        variance: ν.
        whitening: √(ν/vᵢ), (S, R), and 0 at the gaps.
        proportional: the share of ν that is in proportion to the reading.
        pairs: flat indices of readings that reciprocity makes equal, (2, n). Their differences
            are noise whatever the image, so they show how it grows with the reading.
        redundancy: ρ, the number of readings to one independent error.
        count: n, the complex numbers observed. A real one counts as a half.
        power: the signal's mean square, for each of those.
    """

    def __init__(
        self,
        signal: Array,
        noise_std: Array | None = None,
        least: float = 0.0,
        pixels: tuple[int, ...] | None = None,
    ) -> None:
        self.least, self.pixels, self.redundancy = least, pixels, 1.0
        self.proportional, self.pairs = 0.0, np.zeros((2, 0), int)
        self.observe(signal, noise_std)
        self.variance = self.power

    def observe(self, signal: Array, noise_std: Array | None) -> None:
        """Take other measurements, as when some have been set aside."""
        measured = ~np.isnan(signal)
        self._each = 1.0 if np.iscomplexobj(signal) else 0.5
        self._counts = self._each * measured.sum(axis=1)
        self.count = float(self._counts.sum())
        self._stated = measured.astype(float)
        if noise_std is not None and self.count:
            levels = noise_std[measured]
            self._stated[measured] = np.sqrt(np.mean(levels**2)) / levels
        self.power = float(_energy(signal[measured]) / max(self.count, 1))
        self._signal = signal
        self.set_proportional(self.proportional)

    def set_proportional(self, share: float) -> None:
        self.proportional, self.whitening = share, self._stated
        if share:
            with np.errstate(divide="ignore"):
                shape = (1 - share) / self._stated**2 + share * self._strengths(self._signal)
            self.whitening = np.nan_to_num(1 / np.sqrt(shape))
        weights = self.whitening**2
        # Equal weights are their own squares, and a large scan need not hold them twice.
        self._weights = self.whitening if np.array_equal(weights, self.whitening) else weights
        self._log_shape = -self._each * float(np.log(self._weights[self._stated > 0]).sum())

    @property
    def discrepancy(self) -> float:
        """The rms error beyond the `least` noise, over the rms signal."""
        return float(np.sqrt(max(self.variance / self.power - self.least**2, 0)))

    def value(self, residual: Array) -> float:
        energy = float(_energy(self.whitening * residual))
        logs = self.count * np.log(self.variance) + self._log_shape
        return (energy / self.variance + logs) / self.redundancy

    def gradient(self, residual: Array) -> Array:
        return self.curvature(residual, residual)

    def curvature(self, residual: Array, change: Array) -> Array:
        return self.precisions() * change

    def precisions(self) -> Array:
        """The curvature of each reading, (S, R), but for any learned error."""
        return 2 / (self.variance * self.redundancy) * self._weights

    def probe(self, residual: Array, draws: Array) -> Array:
        return 2 / np.sqrt(self.variance * self.redundancy) * self.whitening * draws

    def fit(self, residual: Array, predicted: Array, freedom: float) -> None:
        """Set the variances, and ρ, to their most likely values."""
        self._fit_proportional(residual)
        self._fit_variance(residual, freedom)
        self._fit_redundancy(residual)

    def unexplained(self, residual: Array) -> float:
        """The rms residual over the rms signal."""
        return float(np.sqrt(_energy(self._stated * residual) / self.count / self.power))

    def expected(self, residual: Array) -> Array | float:
        return 0.0

    def white_part(self, residual: Array) -> Array:
        """The residual, less what a learned error accounts for."""
        return residual

    def _fit_variance(self, residual: Array, freedom: float) -> None:
        found = float(_energy(self.whitening * residual)) / self.count / freedom
        self.variance = max(self.least**2 * self.power, found)

    def _strengths(self, signal: Array) -> Array:
        return self._each * squared(signal) / self.power

    def _fit_proportional(self, residual: Array) -> None:
        pairs = self.pairs[:, self._stated.flat[self.pairs].all(axis=0)]
        differences = squared(np.subtract(*residual.flat[pairs])) / 2
        floors = np.mean(1 / self._stated.flat[pairs] ** 2, axis=0)
        strengths = self._strengths(self._signal.flat[pairs].mean(axis=0))
        floor, part = proportional_variance(differences, floors, strengths)
        # What the residual holds beyond the noise is discrepancy, and belongs to the floor.
        share = part and part / max(self._each * _energy(residual) / self.count, floor + part)
        if share != self.proportional:
            self.set_proportional(float(share))

    def _fit_redundancy(self, residual: Array) -> None:
        """A detector samples the wave more finely than it varies, so neighbours share errors.

        Counting each pixel would make the image follow them. For the spectrum S of the residual,
        ρ = ⟨S²⟩/⟨S⟩².
        """
        if self.pixels is None:
            return
        some = slice(None, None, max(1, len(residual) // _VIEWS))
        views = (self.whitening[some] * residual[some]).reshape(-1, *self.pixels)
        spectrum = squared(fft.fftn(views, axes=range(1, views.ndim))).mean(axis=0)
        if spectrum.any():
            # The mean of n views' powers scatters, which adds 1/n to its mean square.
            found = np.mean((spectrum / spectrum.mean()) ** 2) / (1 + 1 / len(views))
            self.redundancy = max(1.0, float(found))


class GivenLikelihood(WhiteNoise):
    """A user's own, with the defaults of `SelfFitting`. The white noise describes the residual."""

    def __init__(self, given: Likelihood, signal: Array, least: float) -> None:
        super().__init__(signal, None, least)
        self._given = given

    def value(self, residual: Array) -> float:
        return float(self._given.value(residual))

    def gradient(self, residual: Array) -> Array:
        return self.whitening * self._given.gradient(residual)

    def curvature(self, residual: Array, change: Array) -> Array:
        return self.whitening * self._given.curvature(residual, self.whitening * change)

    def fit(self, residual: Array, predicted: Array, freedom: float) -> None:
        self._fit_variance(residual, freedom)
        if hasattr(self._given, "fit"):
            self._given.fit(residual, predicted, freedom)

    def expected(self, residual: Array) -> Array | float:
        return self._given.expected(residual) if hasattr(self._given, "expected") else 0.0

    def probe(self, residual: Array, draws: Array) -> Array:
        if hasattr(self._given, "probe"):
            return self.whitening * self._given.probe(residual, draws)
        # Exact if measurements are independent. Otherwise only the preconditioner is rougher.
        phases = np.exp(1j * np.angle(draws)) if np.iscomplexobj(residual) else np.sign(draws.real)
        diagonal = (phases.conj() * self.curvature(residual, phases)).real
        return np.sqrt(2 * np.maximum(diagonal, 0)) * draws
