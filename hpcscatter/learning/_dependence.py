"""Fitting the part of the error that follows the modelled field m.

    eₙ = (g − 1 + Σⱼ aₙⱼGⱼ) ⊙ mₙ + sₙξₙ

Left to the mixture, that part would span the very directions in which objects scatter, and the
mixture could explain the data with no object at all. Each term is kept only if it does better on
held-out samples. Only sums over samples travel between ranks.
"""

from dataclasses import dataclass

import numpy as np

from hpcscatter._parallel.team import Ranks
from hpcscatter.mixture._density import Array, squared
from hpcscatter.mixture._sharing import places, shared_out
from hpcscatter.problem._error_model import Dependence

# With fewer samples for each number that an entry gets, a fit mostly learns their scatter.
_SAMPLES_PER_TERM = 6
# A term must leave less than this share of the held-out variance. Scatter alone takes off less.
_WORTHWHILE = 0.85
_MOST_MODES = 6
_ALTERNATIONS = 4
# An entry is steadied as if this share of the mean power had shown no error of its own.
_STEADYING = 0.01
# Fields and errors count as at least this share of their rms, so that an empty scan has a size.
_SMALLEST = 1e-3


@dataclass(frozen=True, eq=False)
class _Regression:
    """The rows of a least-squares problem for the gain at every entry, with W·S·R columns.

    Attributes:
        power: |m|², (n, entries).
        overlap: m̄ e, (n, entries).
        energy: |e|² at each wavenumber, (n, W).
    """

    power: Array
    overlap: Array
    energy: Array

    def rows(self, chosen: Array) -> "_Regression":
        return _Regression(self.power[chosen], self.overlap[chosen], self.energy[chosen])

    def patterns(self, coefficients: Array, ranks: Ranks) -> Array:
        """The change of g and then each Gⱼ, (1 + J, entries), given a, (n, J)."""
        design = np.column_stack([np.ones(len(coefficients)), coefficients])
        terms = design.shape[1]
        pairs = (design[:, :, None] * design[:, None]).reshape(len(design), terms**2)
        normal = ranks.sum(self.power.T @ pairs).reshape(-1, terms, terms)
        ridge = _STEADYING * normal[:, 0, 0].mean() + np.finfo(float).tiny
        right = ranks.sum(design.T @ self.overlap.view(float)).view(complex)
        systems = normal + ridge * np.eye(terms), right.T[..., None]
        solved = shared_out(np.linalg.solve, ranks, *systems)
        return np.ascontiguousarray(solved[..., 0].T)

    def coefficients(self, patterns: Array) -> Array:
        """Each sample's a, (n, J)."""
        pairs = (patterns.conj()[:, None] * patterns).real.reshape(len(patterns) ** 2, -1)
        gram = (self.power @ pairs.T).reshape(-1, len(patterns), len(patterns))
        along = self.overlap.view(float) @ patterns.view(float).T
        right = along[:, 1:] - gram[:, 1:, 0]
        return (np.linalg.pinv(gram[:, 1:, 1:], hermitian=True) @ right[..., None])[..., 0]

    def left(self, patterns: Array) -> Array:
        """The energy that these patterns leave at each wavenumber, summed over the rows, (W,)."""
        total = self.energy.sum(axis=0)
        for row, coefficients in enumerate(self.coefficients(patterns)):
            gain = patterns[0] + coefficients @ patterns[1:]
            change = self.power[row] * squared(gain) - 2 * (gain.conj() * self.overlap[row]).real
            total += change.reshape(len(total), -1).sum(axis=1)
        return np.maximum(total, 0)


def fit_dependence(
    errors: Array, modelled: Array, ranks: Ranks, seed: int
) -> tuple[Dependence | None, Array]:
    """Fit g, the Gⱼ and the sizes, and turn the errors into the ξ, in place.

    Args:
        errors, modelled: this rank's consecutive share, (n, W, S, R). `modelled` is overwritten.

    Returns:
        The dependence, or None if the errors show none; and the held-out rms error over the
        field, as it came, after g and after each Gⱼ, (2 + J, W).
    """
    rng, shape = np.random.default_rng([seed, 1]), errors.shape[1:]
    count, indices, held = places(len(errors), rng, ranks)
    starts = rng.standard_normal((count, _MOST_MODES))[indices]
    # Every entry has its mean and g, and then the modes.
    most_modes = min(_MOST_MODES, int(ranks.sum((~held).sum())) // _SAMPLES_PER_TERM - 2)

    gaps = np.isnan(errors)
    errors[gaps] = modelled[gaps] = 0
    sizes, fields = np.zeros(shape[0]), np.ones(shape[0])
    gains, left = np.zeros(shape, complex), np.zeros((2, shape[0]))
    for which in range(shape[0]):
        error, field = errors[:, which], modelled[:, which]
        entries = max(int(ranks.sum((~gaps[:, which]).sum())) // count, 1)
        size, scales = _scales(error, field, most_modes >= 0, ranks)
        fields[which], grows = size or 1.0, scales is not None
        sizes[which] = grows * size / np.sqrt(entries)
        # In units of the field, all wavenumbers have an equal say in the aⱼ.
        for values in (error, field):
            values /= fields[which] * (1 if scales is None else scales[:, None, None])
        gains[which], left[:, which] = _take_gain(error, field, held, grows, most_modes >= 0, ranks)
    patterns, more = _take_modes(errors, modelled, held, starts[:, : max(most_modes, 0)], ranks)
    errors *= fields[:, None, None]
    errors[gaps] = np.nan
    left = np.sqrt(np.vstack([left, *more]) / ranks.sum(held.sum()))
    found = Dependence(1 + gains + patterns[0], patterns[1:], sizes)
    return found if gains.any() or more or sizes.any() else None, left


def _scales(
    errors: Array, modelled: Array, may_scale: bool, ranks: Ranks
) -> tuple[float, Array | None]:
    """The rms norm of the true fields, and each sample's sₙ if the errors grow with the field."""
    squares = [squared(values).sum(axis=(1, 2)) for values in (errors, errors + modelled)]
    every = np.concatenate(ranks.gather(np.column_stack(squares)))
    means = every.mean(axis=0)
    if not (may_scale and means.all()):
        return float(np.sqrt(means[1])), None
    error, field = np.log(np.maximum(every / means, _SMALLEST**2)).T
    grows = np.var(error - field) + _SMALLEST < _WORTHWHILE * np.var(error)
    scales = np.sqrt(np.maximum(squares[1] / means[1], _SMALLEST**2))
    return float(np.sqrt(means[1])), scales if grows else None


def _take_gain(
    errors: Array, modelled: Array, held: Array, grows: bool, may_fit: bool, ranks: Ranks
) -> tuple[Array | float, tuple[float, float]]:
    """Subtract (g − 1) ⊙ m, if that pays. Return g − 1, and the held-out energy before and after.

    An error that grows with the field vanishes with it. Any other may have a part that is always
    there, so the gain is then fitted only to its variation. The mixture takes the mean.
    """

    def fitted(used: Array) -> tuple[Array, Array, Array]:
        error, field, count = errors[used], modelled[used], ranks.sum(used.sum())
        mean_error, mean_field = (ranks.sum(part.sum(axis=0)) / count for part in (error, field))
        if not grows:
            field -= mean_field
        power = ranks.sum(squared(field).sum(axis=0))
        overlap = ranks.sum(np.einsum("nsr,nsr->sr", field.conj(), error))
        # This gives no gain to fields that differ by rounding alone.
        least = _SMALLEST**2 * count * squared(mean_field).mean() + np.finfo(float).tiny
        common, ridge = overlap.mean() / (power.mean() + least), _STEADYING * power.mean() + least
        return (overlap + ridge * common) / (power + ridge), mean_error, mean_field

    def energy(values: Array) -> float:
        return float(ranks.sum(squared(values).sum()))

    gain, mean_error, mean_field = fitted(~held)
    varying = errors[held] - mean_error
    raw, plain = energy(errors[held]), energy(varying)
    gained = energy(varying - gain * (modelled[held] - mean_field))
    if not (may_fit and gained < _WORTHWHILE * plain):
        return 0.0, (raw, plain)
    gain = fitted(np.ones_like(held))[0]
    errors -= gain * modelled
    return gain, (raw, gained)


def _take_modes(
    errors: Array, modelled: Array, held: Array, starts: Array, ranks: Ranks
) -> tuple[Array, list[Array]]:
    """Subtract as many modes as pay, found one by one by alternating least squares.

    Returns:
        The change of g and the modes, (1 + J, W, S, R); and the held-out energy after each.
    """
    shape, entries = errors.shape[1:], int(np.prod(errors.shape[1:]))
    count = ranks.sum(len(errors))
    varying = errors - ranks.sum(errors.sum(axis=0)) / count
    energy = np.zeros(errors.shape[:2])
    for which in range(shape[0]):
        energy[:, which] = squared(varying[:, which]).sum(axis=(1, 2))
        varying[:, which] *= modelled[:, which].conj()
    power = squared(modelled).reshape(-1, entries)
    every = _Regression(power, varying.reshape(-1, entries), energy)
    training, testing = every.rows(~held), every.rows(held)

    patterns, lefts = np.zeros((1, entries), complex), [ranks.sum(testing.energy.sum(axis=0))]
    for start in starts[~held].T:
        first = np.column_stack([training.coefficients(patterns), start])
        trial = _alternated(training, first, _ALTERNATIONS, ranks)
        left = ranks.sum(testing.left(trial))
        if not left.sum() < _WORTHWHILE * lefts[-1].sum():
            break
        patterns = trial
        lefts.append(left)
    if len(patterns) > 1:
        patterns = _alternated(every, every.coefficients(patterns), 2, ranks)
        for row, coefficients in enumerate(every.coefficients(patterns)):
            gain = patterns[0] + coefficients @ patterns[1:]
            errors[row] -= gain.reshape(shape) * modelled[row]
    return patterns.reshape(-1, *shape), lefts[1:]


def _alternated(rows: _Regression, coefficients: Array, steps: int, ranks: Ranks) -> Array:
    """The patterns after so many steps, for coefficients of mean 0 and covariance I."""
    patterns = rows.patterns(_standardised(coefficients, ranks), ranks)
    for _ in range(steps - 1):
        patterns = rows.patterns(_standardised(rows.coefficients(patterns), ranks), ranks)
    return patterns


def _standardised(coefficients: Array, ranks: Ranks) -> Array:
    count = ranks.sum(len(coefficients))
    centred = coefficients - ranks.sum(coefficients.sum(axis=0)) / count
    variances, axes = np.linalg.eigh(ranks.sum(centred.T @ centred) / count)
    least = _SMALLEST**4 * variances.max() + np.finfo(float).tiny
    return centred @ (axes / np.sqrt(np.maximum(variances, least))) @ axes.T
