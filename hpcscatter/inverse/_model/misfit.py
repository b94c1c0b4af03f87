"""The data's term of the objective, summed over the wavenumbers in use, with derivatives.

    Φ(r),  r = d − I(F(q))        gradient  −Re Jᴴ I′ᴴ ∇Φ        Hessian  Re Jᴴ I′ᴴ Φ″ I′ J

F and J are the forward operator's, and I is a chain of instruments.
"""

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from hpcscatter._parallel.team import Team
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._instruments.fitted_gains import FittedGains
from hpcscatter.inverse._instruments.gains import Gains
from hpcscatter.inverse._likelihoods.noise import WhiteNoise
from hpcscatter.inverse._model.chain import Chain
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


class Misfit(Chain):
    """The chain at the fields of the image last given to `move_to`, and its derivatives there."""

    def __init__(
        self,
        operator: ForwardOperator,
        space: ImageSpace,
        instruments: Sequence[Instrument],
        likelihoods: Sequence[WhiteNoise],
        data: Array,
        team: Team,
    ) -> None:
        super().__init__(instruments, likelihoods, data)
        self.operator, self.space, self.team = operator, space, team
        self.nuisance = Nuisance(self)
        # For each window: its curvature, over the energy of `_noise` when that was probed.
        self.probed: dict[tuple[int, ...], list[Array]] = {}

    def move_to(self, image: Array) -> None:
        self.image, self.medium = self.space.clip(image), self.space.medium(image)
        self.fields = self.operator._fields_of(self.medium, self.active)
        self.adjust()

    def adjust(self) -> None:
        """Read the fields again, with the instruments' own parameters fitted to them."""
        with self.team.clock.phase("dense"):
            self.read()
            self.nuisance = Nuisance(self)
            self.nuisance.fit()

    def value(self, chosen: Sequence[int] | None = None) -> float:
        """Φ of all the active wavenumbers, or of some; with the prior of the instruments."""
        with self.team.clock.phase("dense"):
            return self.data_term(chosen) + self.nuisance.penalty()

    def gradient(self) -> Array:
        with self.team.clock.phase("dense"):
            return self.space.gradient(self.operator.vjp(self.field_gradient))

    def hessian(self, change: Array) -> Array:
        """The Gauss–Newton Hessian times a change of the image."""
        with self.team.clock.phase("dense"):
            change = self.space.change(change)
            if not self.nuisance:
                apart = self._keeps_sources_apart()
                adjoint = self.operator.normal(change, self.field_curvature, _by_source=apart)
                return self.space.gradient(adjoint)
            pushed = zip(self.active, self.operator.jvp(change), strict=True)
            left = self.nuisance.project({which: self.forth(which, each) for which, each in pushed})
            adjoint = self.operator.vjp(
                lambda which: self.back(which, self.weigh(which, left[which]))
            )
            return self.space.gradient(adjoint)

    def _keeps_sources_apart(self) -> bool:
        """Whether `field_curvature` is known to be a mere factor on each reading."""
        derivatives = (getattr(type(each), "jvp", None) for each in self.instruments)
        factors = all(each in (Gains.jvp, FittedGains.jvp) for each in derivatives)
        return factors and all(type(each) is WhiteNoise for each in self.likelihoods)

    def field_gradient(self, which: int) -> Array:
        """The gradient by one wavenumber's fields, (S, R)."""
        return self.back(which, -self.likelihoods[which].gradient(self.residuals[which]))

    def field_curvature(self, which: int, change: Array) -> Array:
        """The Hessian by one wavenumber's fields, times a change of them."""
        return self.back(which, self.weigh(which, self.forth(which, change)))

    def curvature(self, seed: Sequence[int]) -> Curvature:
        """Estimate the Hessian's diagonal in the cosine modes.

        The steps of a window hardly change H, but for the level of the noise. So a window is
        probed once, and its curvature then follows that level.
        """
        if not self.operator._in_windows:
            return self._probe(seed)
        window = tuple(self.active)
        energy = sum(np.linalg.norm(self._noise([0], which)) ** 2 for which in window)
        if window not in self.probed:
            self.probed = {window: [each / energy for each in self._probe(seed)]}
        return Curvature(*(energy * each for each in self.probed[window]))

    def _noise(self, seed: Sequence[int], which: int) -> Array:
        """The gradient by one wavenumber's fields that a draw of the noise causes."""
        rng = np.random.default_rng([*seed, self.active.index(which)])
        draws = complex_normal(rng, self.data[which].shape)
        return self.back(which, self.likelihoods[which].probe(self.residuals[which], draws))

    def _probe(self, seed: Sequence[int]) -> Curvature:
        """The gradient that pure noise causes has the covariance H.

        For complex readings, one adjoint solve gives two samples: its real and imaginary parts.
        """
        with self.team.clock.phase("dense"):
            adjoint = self.operator.vjp(partial(self._noise, seed))
            twice = np.iscomplexobj(self.data)
            probes = [self.space.gradient(turn * adjoint) for turn in [1, -1j][: 1 + twice]]
            window = reduce(np.multiply.outer, map(_taper, self.space.grid.shape))
            whole, inner = (
                smoothed(np.mean([to_modes(each * probe) ** 2 for probe in probes], axis=0))
                for each in (1, window)
            )
        return Curvature(whole, inner)


def _taper(count: int) -> Array:
    """Flat in the middle third, falling smoothly to zero at the ends; of mean square 1."""
    place = (np.arange(count) + 0.5) / count
    window = np.sin(np.pi / 2 * np.minimum(3 * np.minimum(place, 1 - place), 1)) ** 2
    return window / np.sqrt(np.mean(window**2))
