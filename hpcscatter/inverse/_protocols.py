"""The three parts of the objective that a user can replace: Φ(d − I(F(q))) + R(q).

F is the engine's. Derivatives are real-linear, under the inner product Re Σ conj(a)·b, and
`check_derivatives` tests them.
"""

from typing import Protocol, runtime_checkable

from hpcscatter.problem._arrays import Array


@runtime_checkable
class Instrument(Protocol):
    """I: turns the scattered fields of ideal antennas into readings, one wavenumber at a time.

    Arrays are (S, R), and `which` is the index of the wavenumber. Readings may be real.
    """

    def read(self, fields: Array, which: int) -> Array:
        """Return the readings."""

    def jvp(self, fields: Array, change: Array, which: int) -> Array:
        """Return the change of the readings that a small change of the fields causes."""

    def vjp(self, fields: Array, weights: Array, which: int) -> Array:
        """Return the adjoint of `jvp`, applied to weights on the readings."""


@runtime_checkable
class Likelihood(Protocol):
    """Φ: the negative logarithm of the density of one wavenumber's residual.

    The residual is data less readings, (S, R), and zero where nothing was measured.
    """

    def value(self, residual: Array) -> float:
        """Return Φ, up to a constant."""

    def gradient(self, residual: Array) -> Array:
        """Return ∂Φ/∂Re r + i ∂Φ/∂Im r, (S, R)."""

    def curvature(self, residual: Array, change: Array) -> Array:
        """Return a positive semidefinite stand-in for the Hessian, times a change, (S, R)."""


@runtime_checkable
class Prior(Protocol):
    """R: the negative logarithm of a smooth prior density.

    An image is real, (parts, ny, nx) or (parts, nz, ny, nx). Its parts are Re q; then Im q, if
    it absorbs; then ρ − 1, if the physics is acoustic. A known body is not in it.
    """

    def value(self, image: Array) -> float:
        """Return R, up to a constant."""

    def gradient(self, image: Array) -> Array:
        """Return ∇R, of the image's shape."""

    def curvature(self, image: Array, change: Array) -> Array:
        """Return the precision, or any positive semidefinite Hessian, times a change."""


@runtime_checkable
class ProximalPrior(Protocol):
    """R, for a prior that is convex but not smooth. Images are as for `Prior`.

    Like total variation, it takes over from the fitted Gaussian prior for the last steps.
    """

    def value(self, image: Array) -> float:
        """Return R, up to a constant."""

    def proximal(self, image: Array, step: float) -> Array:
        """Return the x that minimises ½‖x − image‖² + step·R(x)."""


@runtime_checkable
class AnalysisPrior(ProximalPrior, Protocol):
    """A `ProximalPrior` of the form R(x) = f(Lx), where f has a cheap proximal map.

    A step then needs only that map, and not R's own. For total variation L is the gradient.
    """

    def transform(self, image: Array) -> Array:
        """Return Lx, of any shape."""

    def transpose(self, values: Array) -> Array:
        """Return Lᵀy, of an image's shape."""

    def gram(self, shape: tuple[int, ...]) -> Array:
        """Return the eigenvalues of LᵀL, for the cosine modes of an image of this shape."""

    def shrink(self, values: Array, step: float) -> Array:
        """Return the y that minimises ½‖y − values‖² + step·f(y)."""


@runtime_checkable
class WeightedPrior(Protocol):
    """A `ProximalPrior` whose `weight` follows the data."""

    @property
    def weight(self) -> float | None:
        """The factor on R."""

    def weighted(
        self, curvature: Array, guide: Array | None, resolved: float | None
    ) -> ProximalPrior:
        """Return the prior for one step.

        Args:
            curvature: the diagonal of the misfit's Hessian, in the cosine modes.
            guide: the image that the step is expected to give, if one can be trusted.
            resolved: how many parameters the data determine, if that is well known.
        """
