"""Where an inversion stands."""

from dataclasses import dataclass, field

from hpcscatter.inverse._model.modes import to_modes
from hpcscatter.inverse._priors.gaussian import Information
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.problem._arrays import Array


@dataclass(eq=False)
class Estimate:
    """The image, and what has been chosen from the data on the way to it.

    Attributes:
        resolved: how many parameters the data determine, Σ hc/(1 + hc).
        steps: taken so far; it numbers the random probes.
        earlier: what the wavenumbers that are no longer in use have said.
        trust: the weight of that, at most 1.
        scales: the prior's deviation of each part of the image, over that of Re q.
    """

    image: Array
    matern: Matern
    resolved: float = 0.0
    tv_weight: float = 0.0
    steps: int = 0
    earlier: Information | None = None
    trust: float = 1.0
    scales: tuple[float, ...] = (1.0,)
    _transformed: tuple[Array, Array] | None = field(default=None, repr=False)

    @property
    def modes(self) -> Array:
        """Those of the image, which is replaced but never changed in place."""
        if self._transformed is None or self._transformed[0] is not self.image:
            self._transformed = self.image, to_modes(self.image)
        return self._transformed[1]
