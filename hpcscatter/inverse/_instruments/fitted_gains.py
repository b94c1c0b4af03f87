"""Unknown factors on the readings: gains, delays, a wave speed, or the modes of a learned gain."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array


@dataclass(frozen=True, eq=False)
class Term:
    """Σₖ θₖ·factorₖ, a term of the gain's logarithm with k kinds of real parameter.

    Attributes:
        shape: of θ: (k, W, S, R), with 1 along the axes on which it is constant.
        factors: gives a wavenumber's complex factors, (k, S, R), with 1 where they are constant.
        width: the prior deviation of θ.
        centred: the axis of (W, S, R) over which θ averages zero, if any.
        kinds: those of the k for which it does.
        on_direct: the factors on the direct wave, if they differ.
        linear: whether the gain is 1 plus the sum, and not its exponential.
    """

    shape: tuple[int, ...]
    factors: Callable[[int], Array]
    width: float = 1.0
    centred: int | None = None
    kinds: tuple[int, ...] = (0,)
    on_direct: Callable[[int], Array] | None = None
    linear: bool = False


class FittedGains:
    """The `Adjustable` instrument that reads g·(F + D) − D, where ln g is a sum of terms.

    D is the direct field if the data include it, and otherwise zero. Without it, a factor common
    to all readings trades against the contrast, which is why terms are `centred`.

    Args:
        known: a further factor of g, which broadcasts to (W, S, R).

    Attributes:
        direct: D, (W, S, R), or None.
        slices: where each term's θ lies among the parameters.
    """

    def __init__(
        self, terms: Sequence[Term], direct: Array | None = None, known: Array | None = None
    ) -> None:
        self.terms, self.direct, self._known = terms, direct, known
        sizes = [int(np.prod(term.shape)) for term in terms]
        self.slices = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]))]
        self.precisions = np.repeat([term.width**-2.0 for term in terms], sizes)
        self._counted = [np.ones(term.shape[1:], bool) for term in terms]
        self._sets: tuple[Array | None, Any] = None, None
        self.parameters = np.zeros(sum(sizes))

    @property
    def parameters(self) -> Array:
        return self._parameters

    @parameters.setter
    def parameters(self, vector: Array) -> None:
        self._parameters = self.centre(vector) if vector.any() else vector
        self._step = vector[:0], vector[:0]
        self._gains: dict[int, tuple[Array | None, Array | None]] = {}

    def count_only(self, measured: Array) -> None:
        """Centre each term over the antennas and wavenumbers that have readings, (W, S, R)."""
        self._counted = [
            _summed(measured, term.shape[1:]) > 0 if term.centred is not None else counted
            for term, counted in zip(self.terms, self._counted, strict=True)
        ]
        self._sets = None, None
        self.parameters = self.parameters

    def centre(self, vector: Array) -> Array:
        """The nearest parameters whose means are zero. This is an orthogonal projection."""
        places, sets, counts = self._centring()
        vector = vector.copy()
        vector[places] -= np.bincount(sets, vector[places])[sets] / counts
        return vector

    def centre_diagonal(self, diagonal: Array) -> Array:
        """The diagonal of C D C, for the projection C of `centre` and a diagonal matrix D."""
        places, sets, counts = self._centring()
        own = diagonal[places]
        diagonal[places] += (np.bincount(sets, own)[sets] / counts - 2 * own) / counts
        return np.maximum(diagonal, 0)

    def read(self, fields: Array, which: int) -> Array:
        gain, on_direct = self._gains_at(which)
        if gain is None or on_direct is None:
            return fields
        readings = gain * fields
        return readings if self.direct is None else readings + (on_direct - 1) * self.direct[which]

    def jvp(self, fields: Array, change: Array, which: int) -> Array:
        gain = self._gains_at(which)[0]
        return change if gain is None else gain * change

    def vjp(self, fields: Array, weights: Array, which: int) -> Array:
        gain = self._gains_at(which)[0]
        return weights if gain is None else gain.conj() * weights

    def sensitivity(self, fields: Array, which: int) -> "_Linearised":
        scattered, on_direct = self.jvp(fields, fields, which), self._gains_at(which)[1]
        direct = 0 if self.direct is None else self.direct[which]
        direct = direct if on_direct is None else on_direct * direct
        readings, parts = scattered + direct, []
        for term, where in self._free():
            factors, pattern = term.factors(which), readings
            if term.linear:
                factors = factors / (1 + self.total(term, where, which))
            if term.on_direct and self.direct is not None:
                factors = factors * scattered + term.on_direct(which) * direct
                pattern = np.ones(readings.shape)
            parts.append(
                _Part(_at(np.arange(where.start, where.stop), term, which), factors, pattern)
            )
        return _Linearised(self, parts)

    def total(self, term: Term, where: slice, which: int) -> Array:
        """One term's sum, (S, R), with 1 where it is constant."""
        return (_at(self._parameters[where], term, which) * term.factors(which)).sum(axis=0)

    def centred_step(self, step: Array) -> Array:
        """`centre`, for a step that every wavenumber asks about in turn."""
        if step is not self._step[0]:
            self._step = step, self.centre(step)
        return self._step[1]

    def _centring(self) -> tuple[Array, Array, Array]:
        """The free parameters that are centred, the set in which each is, and that set's size."""
        if self._sets[0] is not self.precisions:
            sets = np.full(len(self.precisions), -1)
            for term, where, counted in zip(self.terms, self.slices, self._counted, strict=True):
                if term.centred is not None and self.direct is None:
                    own = np.arange(where.start, where.stop).reshape(term.shape)
                    first = np.where(counted, own.min(1 + term.centred, keepdims=True), -1)
                    sets[where].reshape(term.shape)[list(term.kinds)] = first[list(term.kinds)]
            places = np.flatnonzero((sets >= 0) & np.isfinite(self.precisions))
            _, sets, counts = np.unique(sets[places], return_inverse=True, return_counts=True)
            self._sets = self.precisions, (places, sets, counts[sets])
        return self._sets[1]

    def _free(self) -> Iterator[tuple[Term, slice]]:
        pairs = zip(self.terms, self.slices, strict=True)
        return (pair for pair in pairs if np.isfinite(self.precisions[pair[1].start]))

    def _gains_at(self, which: int) -> tuple[Array | None, Array | None]:
        """On the scattered field and on the direct one; None if they are 1."""
        if which not in self._gains:
            gain = on_direct = None if self._known is None else self._known[which]
            for term, where in zip(self.terms, self.slices, strict=True):
                if (values := _at(self._parameters[where], term, which)).any():
                    total = self.total(term, where, which)
                    own = other = 1 + total if term.linear else np.exp(total)
                    if term.on_direct and self.direct is not None:
                        other = np.exp((values * term.on_direct(which)).sum(axis=0))
                    gain = own if gain is None else gain * own
                    on_direct = other if on_direct is None else on_direct * other
            self._gains[which] = gain, on_direct
        return self._gains[which]


@dataclass(frozen=True, eq=False)
class _Part:
    """One term at one wavenumber: the readings change by pattern·Σₖ step[places]·factors."""

    places: Array
    factors: Array
    pattern: Array


@dataclass(frozen=True, eq=False)
class _Linearised:
    owner: FittedGains
    parts: list[_Part]

    def jvp(self, step: Array) -> Array:
        step = self.owner.centred_step(step)
        sums: dict[int, tuple[Array, Array]] = {}
        for part in self.parts:
            _, earlier = sums.get(id(part.pattern), (None, 0))
            sums[id(part.pattern)] = (
                part.pattern,
                earlier + (step[part.places] * part.factors).sum(0),
            )
        return sum(pattern * logs for pattern, logs in sums.values())  # type: ignore[return-value]

    def vjp(self, weights: Array) -> Array:
        conjugate = weights.conj()
        return self.owner.centre(self._totals(lambda pattern: conjugate * pattern, np.asarray))

    def diagonal(self, weights: Array) -> Array:
        totals = self._totals(lambda pattern: weights * squared(pattern), squared)
        return self.owner.centre_diagonal(totals)

    def _totals(
        self, of_pattern: Callable[[Array], Array], of_factors: Callable[[Array], Array]
    ) -> Array:
        """Sum a product over each parameter's readings; most terms share a pattern."""
        totals, products = np.zeros(len(self.owner.parameters)), {}
        for part in self.parts:
            if id(part.pattern) not in products:
                products[id(part.pattern)] = of_pattern(part.pattern)
            shape = tuple(map(max, part.places.shape[1:], part.factors.shape[1:]))
            terms = of_factors(part.factors) * _summed(products[id(part.pattern)], shape)
            totals[part.places] = _summed(terms.real, part.places.shape)
        return totals


def _at(values: Array, term: Term, which: int) -> Array:
    """A term's θ at one wavenumber, (k, S, R), with 1 where it is constant."""
    return values.reshape(term.shape)[:, which if term.shape[1] > 1 else 0]


def _summed(values: Array, shape: tuple[int, ...]) -> Array:
    """Sum over the axes on which the shape is 1."""
    if values.shape == shape:
        return values
    axes = tuple(axis for axis, size in enumerate(shape) if size == 1 < values.shape[axis])
    return values.sum(axes, keepdims=True)
