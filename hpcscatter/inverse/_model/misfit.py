"""The data's term of the objective, summed over the wavenumbers in use, with derivatives.

    Φ(r),  r = d − I(F(q))        gradient  −Re Jᴴ I′ᴴ ∇Φ        Hessian  Re Jᴴ I′ᴴ Φ″ I′ J

F and J are the forward operator's, and I is a chain of instruments.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._parallel.team import Team
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._model.modes import smoothed, to_modes
from hpcscatter.inverse._model.nuisance import Nuisance
from hpcscatter.inverse._protocols import Instrument
from hpcscatter.mixture._density import complex_normal
from hpcscatter.problem._arrays import Array


class Curvature(NamedTuple):
    """The Hessian's diagonal in the cosine modes, of the image's shape.

    Attributes:
        whole: over the whole domain, for preconditioning.
        inner: away from its edge, for counting what the data resolve. The edge lends every
            mode a little curvature, but that is the same few directions over and over.
    """

    whole: Array
    inner: Array


class Misfit:
    """Derivatives are taken at the image last given to `move_to`.

    Attributes:
        data: (W, S, R), NaN where there is no measurement that counts.
        instruments: applied to the fields one after the other.
        active: the wavenumbers in use.
        inputs: what each instrument was given to read, at each of those.
        fields, predicted, residuals: F, I(F) and r for each of those; r is zero at the gaps.
    """

    def __init__(
        self,
        operator: ForwardOperator,
        space: ImageSpace,
        instruments: Sequence[Instrument],
        likelihoods: Sequence[WhiteNoise],
        data: Array,
        team: Team,
    ) -> None:
        self.operator, self.space, self.team = operator, space, team
        self.instruments, self.likelihoods, self.data = instruments, likelihoods, data
        self.active: list[int] = []
        self.predicted: dict[int, Array] = {}
        self.residuals: dict[int, Array] = {}
        self.inputs: dict[int, list[Array]] = {}
        self.nuisance = Nuisance(self)

    def move_to(self, image: Array) -> None:
        self.image, self.medium = self.space.clip(image), self.space.medium(image)
        fields = self.operator.evaluate(self.medium, self.active)
        self.fields = dict(zip(self.active, fields, strict=True))
        self.adjust()

    def adjust(self) -> None:
        """Read the fields again, with the instruments' own parameters fitted to them."""
        with self.team.clock.phase("dense"):
            self.read()
            self.nuisance = Nuisance(self)
            if self.nuisance:
                self.nuisance.fit()

    def read(self) -> None:
        """Pass the fields through the instruments, as they are now."""
        for which, fields in self.fields.items():
            self.read_one(which, fields)

    def read_one(self, which: int, values: Array) -> None:
        self.inputs[which] = []
        for instrument in self.instruments:
            self.inputs[which].append(values)
            values = np.asarray(instrument.read(values, which))
        data = self.data[which]
        if values.shape != data.shape:
            raise InputError(
                f"the instrument's readings have shape {values.shape}, not {data.shape}"
            )
        self.predicted[which] = values
        self.residuals[which] = np.where(np.isnan(data), 0, data - values)

    def value(self, chosen: Sequence[int] | None = None) -> float:
        """Φ of all the active wavenumbers, or of some; with the prior of the instruments."""
        chosen = self.active if chosen is None else chosen
        with self.team.clock.phase("dense"):
            values = (self.likelihoods[which].value(self.residuals[which]) for which in chosen)
            return sum(values) + self.nuisance.penalty()

    def unexplained(self, which: int) -> float:
        return self.likelihoods[which].unexplained(self.residuals[which])

    def gradient(self) -> Array:
        with self.team.clock.phase("dense"):
            return self._to_image(self.operator.vjp(self.field_gradient))

    def hessian(self, change: Array) -> Array:
        """The Gauss–Newton Hessian times a change of the image."""
        with self.team.clock.phase("dense"):
            change = self.space.change(self.space.slopes(self.image) * change)
            if not self.nuisance:
                return self._to_image(self.operator.normal(change, self.field_curvature))
            pushed = zip(self.active, self.operator.jvp(change), strict=True)
            left = self.nuisance.project({which: self.forth(which, each) for which, each in pushed})
            pulled = self.operator.vjp(
                lambda which: self.back(which, self.weigh(which, left[which]))
            )
            return self._to_image(pulled)

    def field_gradient(self, which: int) -> Array:
        """The gradient by one wavenumber's fields, (S, R)."""
        return self.back(which, -self.likelihoods[which].gradient(self.residuals[which]))

    def field_curvature(self, which: int, change: Array) -> Array:
        """The Hessian by one wavenumber's fields, times a change of them."""
        return self.back(which, self.weigh(which, self.forth(which, change)))

    def curvature(self, seed: Sequence[int]) -> Curvature:
        """Estimate the Hessian's diagonal in the cosine modes.

        The gradient that pure noise causes has the covariance H. If the readings are complex,
        one adjoint solve gives two samples of it: its real and its imaginary part.
        """

        def weights(which: int) -> Array:
            rng = np.random.default_rng([*seed, self.active.index(which)])
            draws = complex_normal(rng, self.data[which].shape)
            return self.back(which, self.likelihoods[which].probe(self.residuals[which], draws))

        with self.team.clock.phase("dense"):
            pulled = self.operator.vjp(weights)
            twice = np.iscomplexobj(self.data) and (self.operator.loss == 1).all()
            probes = [self._to_image(turn * pulled) for turn in [1, -1j][: 1 + twice]]
            window = reduce(np.multiply.outer, map(_taper, self.space.grid.shape))
            whole, inner = (
                smoothed(np.mean([to_modes(each * probe) ** 2 for probe in probes], axis=0))
                for each in (1, window)
            )
        return Curvature(whole, inner)

    def _to_image(self, pulled: Array) -> Array:
        return self.space.slopes(self.image) * self.space.gradient(pulled)

    def weigh(self, which: int, change: Array) -> Array:
        return self.likelihoods[which].curvature(self.residuals[which], change)

    def forth(self, which: int, change: Array, first: int = 0) -> Array:
        """The derivative of the instruments from the `first` on."""
        for place in range(first, len(self.instruments)):
            change = self.instruments[place].jvp(self.inputs[which][place], change, which)
        return change

    def back(self, which: int, weights: Array, first: int = 0) -> Array:
        """The transpose of `forth`."""
        for place in reversed(range(first, len(self.instruments))):
            weights = self.instruments[place].vjp(self.inputs[which][place], weights, which)
        return weights


def _taper(count: int) -> Array:
    """Flat in the middle third, falling smoothly to zero at the ends; of mean square 1."""
    place = (np.arange(count) + 0.5) / count
    window = np.sin(np.pi / 2 * np.minimum(3 * np.minimum(place, 1 - place), 1)) ** 2
    return window / np.sqrt(np.mean(window**2))
