"""Instruments with unknowns of their own, which are eliminated by variable projection.

Given the image, their few parameters θ are a small least-squares problem. The objective is its
minimum over θ, so its gradient needs no more terms, and with G = ∂readings/∂θ and the prior
precision P, the middle of its Gauss–Newton Hessian is

    W − W G (Gᴴ W G + P)⁻¹ Gᴴ W
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from hpcscatter.inverse._optimisers.conjugate_gradients import conjugate_gradients
from hpcscatter.inverse._protocols import Instrument
from hpcscatter.problem._arrays import Array

if TYPE_CHECKING:
    from hpcscatter.inverse._model.misfit import Misfit

# Fitting ends when a step gains less than this in Φ, where one deviation is a half.
_SETTLED = 1e-2
_MOST_STEPS, _HALVINGS = 10, 4
# Parameters are logarithms or standard normal, and no linearisation holds further than this.
_LONGEST_STEP = 2.0
# The projection must be as good as linear, or the image's own CG would lose its way.
_REDUCTION, _MOST_PRODUCTS = 1e-6, 60


@runtime_checkable
class Adjustable(Instrument, Protocol):
    """An instrument with real `parameters`, (n,), under the prior N(0, 1/`precisions`).

    In each method `fields` are what it is given to read, (S, R).
    """

    parameters: Array
    precisions: Array

    def sensitivity(self, fields: Array, which: int) -> "Sensitivity":
        """G at one wavenumber."""


class Sensitivity(Protocol):
    def jvp(self, step: Array) -> Array:
        """The change of the readings, (S, R), for a step in the parameters."""

    def vjp(self, weights: Array) -> Array:
        """The transpose of that, (n,)."""

    def diagonal(self, weights: Array) -> Array:
        """Σ weights·|G|² for each parameter, (n,); it only preconditions."""


class Nuisance:
    """All adjustable instruments of a misfit, linearised where it stands. Nothing communicates."""

    def __init__(self, misfit: "Misfit") -> None:
        self._misfit = misfit
        self._parts = {
            place: each
            for place, each in enumerate(misfit.instruments)
            if isinstance(each, Adjustable) and each.parameters.size
        }
        self._cuts = np.cumsum([each.parameters.size for each in self._parts.values()])[:-1]
        self._linear: dict[int, list[Sensitivity]] = {}

    def __bool__(self) -> bool:
        return bool(self._parts)

    def penalty(self) -> float:
        return sum(each.parameters**2 @ each.precisions / 2 for each in self._parts.values())

    def fit(self) -> None:
        """Bring the parameters, and the misfit's readings, to the minimum."""
        misfit = self._misfit
        for _ in range(_MOST_STEPS):
            start, before = self._joined("parameters"), misfit.value()
            forces = {w: misfit.likelihoods[w].gradient(misfit.residuals[w]) for w in misfit.active}
            descent = self._vjp(forces) - self._joined("precisions") * start
            step = self._solve(descent)
            step /= (longest := max(1.0, np.abs(step).max() / _LONGEST_STEP))
            for halving in range(_HALVINGS):
                self._move_to(start + step / 2**halving)
                if (fall := before - misfit.value()) >= 0:
                    break
            else:
                self._move_to(start)
            # The quadratic model's error is about the gain that is left.
            if fall < 0 or (longest == 1 and abs(fall - descent @ step / 2) < _SETTLED):
                return

    def project(self, changes: Mapping[int, Array]) -> dict[int, Array]:
        """Take from changes of the readings whatever the parameters would absorb."""
        weighed = {which: self._misfit.weigh(which, each) for which, each in changes.items()}
        absorbed = self._jvp(self._solve(self._vjp(weighed)))
        return {which: each - absorbed[which] for which, each in changes.items()}

    @property
    def size(self) -> int:
        return sum(each.parameters.size for each in self._parts.values())

    def weighed_columns(self) -> Iterator[dict[int, Array]]:
        """Weights wⱼ on the readings, with Σ wⱼwⱼᴴ = W G (Gᴴ W G + P)⁻¹ Gᴴ W."""

        def weighed(step: Array) -> dict[int, Array]:
            changes = self._jvp(step).items()
            return {which: self._misfit.weigh(which, each) for which, each in changes}

        normal = np.array([self._vjp(weighed(unit)) for unit in np.eye(self.size)])
        root = np.linalg.cholesky(normal + np.diag(self._joined("precisions")))
        return map(weighed, np.linalg.inv(root))

    def _joined(self, name: str) -> Array:
        return np.concatenate([getattr(each, name) for each in self._parts.values()])

    def _move_to(self, parameters: Array) -> None:
        for part, values in zip(
            self._parts.values(), np.split(parameters, self._cuts), strict=True
        ):
            part.parameters = values
        self._misfit.read()
        self._linear = {}

    def _sensitivities(self, which: int) -> "zip[tuple[int, Sensitivity]]":
        if which not in self._linear:
            inputs = self._misfit.inputs[which]
            self._linear[which] = [
                part.sensitivity(inputs[place], which) for place, part in self._parts.items()
            ]
        return zip(self._parts, self._linear[which], strict=True)

    def _jvp(self, step: Array) -> dict[int, Array]:
        steps = dict(zip(self._parts, np.split(step, self._cuts), strict=True))
        return {
            which: np.sum(
                [
                    self._misfit.forth(which, each.jvp(steps[place]), place + 1)
                    for place, each in self._sensitivities(which)
                ],
                axis=0,
            )
            for which in self._misfit.active
        }

    def _vjp(self, weights: Mapping[int, Array]) -> Array:
        rows = [
            np.concatenate(
                [
                    each.vjp(self._misfit.back(which, block, place + 1))
                    for place, each in self._sensitivities(which)
                ]
            )
            for which, block in weights.items()
        ]
        return np.sum(rows, axis=0)

    def _solve(self, target: Array) -> Array:
        misfit, precisions = self._misfit, self._joined("precisions")
        diagonal = precisions.copy()
        for which in misfit.active:
            weights = (
                2 * misfit.likelihoods[which].whitening ** 2 / misfit.likelihoods[which].variance
            )
            diagonal += np.concatenate(
                [each.diagonal(weights) for _, each in self._sensitivities(which)]
            )

        def normal(step: Array) -> Array:
            weighed = {which: misfit.weigh(which, each) for which, each in self._jvp(step).items()}
            return self._vjp(weighed) + precisions * step

        enough = _REDUCTION * float(target @ (target / diagonal))
        return conjugate_gradients(normal, target, diagonal, enough=enough, most=_MOST_PRODUCTS)
