"""Where the antennas stand, and at which wavenumbers they work."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcscatter._errors import InputError
from hpcscatter._problem.arrays import Array, checked_array, real_if_possible

# Values that went through single precision or a spreadsheet still count as the same.
SAME_WITHIN = 1e-5
# Nobody counts two whole turns in radians.
LARGEST_ANGLE = 4 * np.pi


class Domain(NamedTuple):
    """The rectangle that holds the scatterer."""

    x0: float
    x1: float
    y0: float
    y1: float

    @property
    def width(self) -> float:
        return self.x1 - self.x0

    @property
    def height(self) -> float:
        return self.y1 - self.y0

    @property
    def longer_side(self) -> float:
        return max(self.width, self.height)


def checked_domain(values: ArrayLike) -> Domain:
    """Return the rectangle x0, x1, y0, y1."""
    corners = checked_array("domain", values, real=True)
    if corners.shape != (4,):
        raise InputError(f"'domain' has shape {corners.shape}; give four numbers, x0 x1 y0 y1")
    domain = Domain(*corners.tolist())
    if min(domain.width, domain.height) <= 0:
        raise InputError(f"'domain' {list(domain)} is empty; give x0 < x1, then y0 < y1")
    return domain


@dataclass(frozen=True, eq=False, init=False)
class Acquisition:
    """The set-up of an experiment. Lengths are in any one unit and angles in radians.

    Attributes:
        wavenumbers: κ of the background, (W,), in any order; Im κ > 0 if it is lossy.
        sources: angles of plane waves, (S,), or positions of line sources, (S, 2).
        receivers: positions, (R, 2), or angles of the far-field pattern, (R,).
        domain: x0, x1, y0, y1 of the rectangle that holds the scatterer, if it is known.
    """

    wavenumbers: Array
    sources: Array
    receivers: Array
    domain: Domain | None

    def __init__(
        self,
        wavenumbers: ArrayLike,
        sources: ArrayLike,
        receivers: ArrayLike,
        domain: ArrayLike | None = None,
    ) -> None:
        object.__setattr__(self, "wavenumbers", _checked_wavenumbers(wavenumbers))
        object.__setattr__(self, "sources", _checked_antennas("sources", sources))
        object.__setattr__(self, "receivers", _checked_antennas("receivers", receivers))
        object.__setattr__(self, "domain", None if domain is None else checked_domain(domain))

    @property
    def shape(self) -> tuple[int, int, int]:
        """(W, S, R), the shape of the data."""
        return len(self.wavenumbers), len(self.sources), len(self.receivers)


def domain_of(acquisition: Acquisition) -> Domain:
    """Return the domain, which every computation of a field needs."""
    if acquisition.domain is None:
        raise InputError(
            "the domain is not known; give the rectangle that holds the scatterer "
            "(--domain X0 X1 Y0 Y1)"
        )
    return acquisition.domain


def at_wavenumbers(acquisition: Acquisition, indices: Sequence[int] | Array) -> Acquisition:
    """Return the same set-up with only some of its wavenumbers."""
    chosen = acquisition.wavenumbers[np.asarray(indices, int)]
    return Acquisition(chosen, acquisition.sources, acquisition.receivers, acquisition.domain)


def _checked_wavenumbers(values: ArrayLike) -> Array:
    wavenumbers = real_if_possible(np.atleast_1d(checked_array("wavenumbers", values)))
    if wavenumbers.ndim != 1 or not wavenumbers.size:
        raise InputError(f"'wavenumbers' has shape {wavenumbers.shape}; give a list of one or more")
    if (wavenumbers.real <= 0).any():
        raise InputError(f"'wavenumbers' must be positive, but one is {wavenumbers.real.min():g}")
    if (wavenumbers.imag < 0).any():
        raise InputError(
            "'wavenumbers' has a negative imaginary part, which is gain under exp(-iωt); "
            "conjugate data that follow exp(+iωt) (--conjugate)"
        )
    return wavenumbers


def _checked_antennas(name: str, values: ArrayLike) -> Array:
    antennas = np.atleast_1d(checked_array(name, values, real=True))
    if not antennas.size or antennas.shape[1:] not in ((), (2,)):
        raise InputError(
            f"'{name}' has shape {antennas.shape}; give n angles, or n×2 positions, one per row"
        )
    return antennas
