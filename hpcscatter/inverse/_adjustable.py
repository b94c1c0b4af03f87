"""What an instrument or a likelihood may offer beyond its protocol. Each method has a default."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from hpcscatter.inverse._protocols import Instrument, Likelihood
from hpcscatter.mixture._density import squared
from hpcscatter.problem._arrays import Array

# The step of a finite difference, in prior deviations of the parameter.
_STEP = 1e-6


@runtime_checkable
class Adjustable(Instrument, Protocol):
    """An instrument with unknown parameters, which are fitted together with the image.

    The inversion assigns `parameters`, and `read`, `jvp` and `vjp` must use their present values.
    Two more members are optional:

    - `sensitivity(fields, which)` returns the derivative of the readings by the parameters: an
      array (n, S, R), or a `Sensitivity` if that would be large. Finite differences are the
      default.
    - `groups` maps names to slices of the parameters. The prior of a group is narrowed to the
      width that the data support, by assigning `precisions`. If the data do not call for the
      group at all, its precisions are infinite and its parameters are zero.

    Attributes:
        parameters: real, (n,). Zero is the instrument as it was stated.
        precisions: 1/variance of each parameter's Gaussian prior about zero, (n,).
    """

    parameters: Array
    precisions: Array


class Sensitivity(Protocol):
    """G, the derivative of one wavenumber's readings by an instrument's n parameters."""

    def jvp(self, step: Array) -> Array:
        """Return the change of the readings, (S, R), for a step in the parameters."""

    def vjp(self, weights: Array) -> Array:
        """Return the transpose of `jvp`, applied to weights on the readings: real, (n,)."""

    def diagonal(self, weights: Array) -> Array:
        """Return the weighted sum of G's squared moduli, (n,), for real weights (S, R)."""


class SelfFitting(Likelihood, Protocol):
    """A likelihood that knows more about itself. It may have any of these methods."""

    def fit(self, residual: Array, predicted: Array, freedom: float) -> None:
        """Estimate the likelihood's own parameters, between two steps. By default it has none.

        `freedom` is the part of the data's degrees of freedom that the image has not used up.
        """

    def probe(self, residual: Array, draws: Array) -> Array:
        """Turn standard complex draws, (S, R), into the gradient that pure noise would cause.

        The default takes the measurements as independent.
        """

    def expected(self, residual: Array) -> Array | float:
        """Return the mean of the residual, which the prediction includes. By default it is 0."""


def sensitivity_of(instrument: Adjustable, fields: Array, which: int) -> Sensitivity:
    """The instrument's own derivative by its parameters, or else finite differences."""
    if hasattr(instrument, "sensitivity"):
        found = instrument.sensitivity(fields, which)
        return _Columns(found) if isinstance(found, np.ndarray) else found
    start, steps = instrument.parameters, _STEP / np.sqrt(instrument.precisions)
    readings = np.array(instrument.read(fields, which))
    columns = np.zeros((len(start), *readings.shape), readings.dtype)
    for place in np.flatnonzero(steps):
        instrument.parameters = start + steps * (np.arange(len(start)) == place)
        columns[place] = (instrument.read(fields, which) - readings) / steps[place]
    instrument.parameters = start
    return _Columns(columns)


@dataclass(frozen=True, eq=False)
class _Columns:
    """The change of the readings for a unit step in each parameter, (n, S, R)."""

    values: Array

    def jvp(self, step: Array) -> Array:
        return np.tensordot(step, self.values, 1)

    def vjp(self, weights: Array) -> Array:
        return np.tensordot(self.values, weights.conj(), 2).real

    def diagonal(self, weights: Array) -> Array:
        return (squared(self.values) * weights).sum(axis=(1, 2))
