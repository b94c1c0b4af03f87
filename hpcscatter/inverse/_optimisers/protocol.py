"""What the continuation asks of an optimiser."""

from typing import Protocol

from hpcscatter.inverse._model.estimate import Estimate


class Optimiser(Protocol):
    """Lowers an `Objective` over its misfit's active wavenumbers, by changing the estimate."""

    def stage(self, estimate: Estimate, added: list[int], following: float) -> float:
        """Take in the `added` wavenumbers, and return the misfit at the highest of them.

        The image need only be good enough for the next stage, whose wavenumber is `following`.
        """

    def finish(self, estimate: Estimate, *, sharp: bool) -> None:
        """Take the last steps: with the smooth prior, or with the rough one that follows it."""
