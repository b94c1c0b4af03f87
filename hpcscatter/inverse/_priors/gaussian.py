"""Gaussian priors that are diagonal in the cosine modes."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from hpcscatter.inverse._model.modes import frequencies, from_modes, relative_steps, to_modes
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid

_TRUSTS = 2.0 ** -np.arange(20)


@runtime_checkable
class Stationary(Protocol):
    """A Gaussian prior that is the same everywhere, so that its cosine modes are independent."""

    def variances(self, grid: Grid) -> Array:
        """Return the variance of each mode, of the grid's shape."""


class Information(NamedTuple):
    """A misfit in brief: ½ Σ precision·m² − Σ shift·m, over the modes m of the image."""

    precision: Array
    shift: Array

    def times(self, weight: float) -> "Information":
        return Information(weight * self.precision, weight * self.shift)


@dataclass(frozen=True, eq=False)
class GaussianPrior:
    """R = ½‖q − mean‖² in the precision C⁻¹, where C has these variances of the modes.

    Attributes:
        centre: the modes of the mean.
    """

    variances: Array
    centre: Array

    def value(self, image: Array) -> float:
        return self.value_of_modes(to_modes(image))

    def value_of_modes(self, modes: Array) -> float:
        offset = modes - self.centre
        return float(np.vdot(offset, offset / self.variances) / 2)

    def gradient(self, image: Array) -> Array:
        return from_modes((to_modes(image) - self.centre) / self.variances)

    def curvature(self, image: Array, change: Array) -> Array:
        return from_modes(to_modes(change) / self.variances)

    def given(self, information: Information | None) -> "GaussianPrior":
        """The posterior, once this is known."""
        if information is None:
            return self
        variances = 1 / (1 / self.variances + information.precision)
        shift = information.shift + self.centre / self.variances
        return GaussianPrior(variances, variances * shift)


@dataclass(frozen=True)
class PaperPrior:
    """The paper's ½‖A^{s/2}q‖², with A = −0.01Δ and s = 1.5 on a domain 2 wide.

    The constant mode, which it leaves free, is given the variance of the next one.
    """

    def __str__(self) -> str:
        return "the Gaussian prior of Jia et al."

    def variances(self, grid: Grid) -> Array:
        side = 2.0
        squares = np.maximum(frequencies(grid), np.pi**2) / side**2
        return 1 / ((0.01 * squares) ** 1.5 * np.prod(side * relative_steps(grid)))


def most_likely_trust(
    earlier: Information, prior: GaussianPrior, seen: Array, strength: Array, fitted: Array
) -> float:
    """The weight at which earlier information best predicts what new data make of Re q.

    At the modes marked `seen`, those data alone give `fitted`, with the variance 1/`strength`.
    """
    variances = np.broadcast_to(prior.variances, prior.centre.shape)[0][seen]
    precision = np.outer(_TRUSTS, earlier.precision[0][seen]) + 1 / variances
    shift = np.outer(_TRUSTS, earlier.shift[0][seen]) + prior.centre[0][seen] / variances
    spread = 1 / precision + 1 / strength
    costs = np.sum(np.log(spread) + (fitted - shift / precision) ** 2 / spread, axis=1)
    return float(_TRUSTS[costs.argmin()])
