"""What the image of a plan stands for: its material, its maps and their bounds."""

from dataclasses import replace
from itertools import product

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._contrast import check_inside
from hpcscatter.forward._elements.engine import FiniteElements
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._detector import Microscope
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._law_choice import debye_of_bath
from hpcscatter.problem._laws import Conductivity, Constant, Debye, PowerLaw
from hpcscatter.problem._material import LOWEST_CONTRAST, Material, law_of
from hpcscatter.problem._medium import Medium


def make_space(request: Request) -> ImageSpace:
    grid, reference = request.grid, request.reference
    lower, upper = _limits(request).T.reshape(2, -1, *[1] * grid.dimension)
    space = ImageSpace(grid=grid, material=request.law, reference=reference, mask=_mask(request))
    bounded = request.bounds is not None or reference.permittivity is not None
    bounded |= request.absorbs or request.conducts
    known = request.known
    if known is not None:
        check_inside(known, grid.domain)
        known = request.with_law(_averaged(known.at(reference), grid))
        there = space.parts_of(known)
        lower, upper = lower - there, upper - there
    return replace(space, lower=lower, upper=upper, bounded=bounded, known=known)


def rivals_of(request: Request) -> tuple[Material, ...]:
    """The laws that the data may favour over the first: of any kind, or of the kind named."""
    like, named, first = request.data.acquisition, request.material, law_of(request.law)
    stated = named not in (None, "debye", "power") or request.conductivity or request.conducts
    spread = np.ptp(like.wavenumbers.real[request.informative])
    if stated or not request.absorbs or not spread or request.update == "paper":
        return ()
    exponents = (hundredths / 100 for hundredths in range(1, 201))
    powers = [PowerLaw(each, causal) for each in exponents for causal in (True, False)]
    laws: list[Material] = [Constant(), Conductivity(), *powers]
    laws.remove(PowerLaw(1.0, causal=False))  # which is the constant one
    if like.permittivity is not None and named != "power":
        debye = debye_of_bath(like) or Debye()
        times = (debye.relaxation * 2.0**power for power in range(-2, 3))
        laws[2:] = [Debye(time, steps / 20) for time in times for steps in range(1, 21)]
    return tuple(law for law in laws[2 * (named == "debye") :] if law != first)


def may_be_dense(request: Request) -> bool:
    """Whether the data may be of sound, and no option rules out another map for its density."""
    like = request.data.acquisition
    unstated = request.physics is None and like.physics == "scalar" and like.permittivity is None
    return (
        request.data.pulsed
        and unstated
        and request.chosen == FiniteElements()
        and request.update == "newton"
        and isinstance(request.prior, str | Matern)
        and not (request.errors or request.conducts)
    )


def _limits(request: Request) -> Array:
    """The physical bounds, (P, 2), with the user's on the first two maps in their place."""
    limits = np.array(request.law.bounds(request.reference), float)
    if request.bounds is None:
        return limits
    low, high = map(complex, request.bounds)
    # Without a bath, the loss of the background is not known, and Im q may be negative.
    least = (LOWEST_CONTRAST, -np.inf) if request.reference.permittivity is None else limits[:, 0]
    limits[0] = max(low.real, least[0]), high.real
    if request.conducts and (low.imag or high.imag):
        limits[1, 1] = min(limits[1, 1], np.log1p(max(high.imag, 0)))
    elif low.imag or high.imag:
        limits[1] = max(low.imag, least[1]), high.imag
    return limits


def _averaged(medium: Medium, grid: Grid) -> Medium:
    """On the grid, as the mean over each cell: the nodes alone would leave its edges ragged."""
    steps = grid.spacing[::-1]
    shifts = [
        [nodes + shift * step for nodes, shift, step in zip(grid.axes, each, steps, strict=True)]
        for each in product((-1 / 3, 0, 1 / 3), repeat=grid.dimension)
    ]

    def mean(values: Array) -> Array:
        inside = (
            [
                np.clip(*pair)
                for pair in zip(axes, grid.domain.lower, grid.domain.upper, strict=True)
            ]
            for axes in shifts
        )
        return sum(medium.grid.resample(values, *axes) for axes in inside) / len(shifts)  # type: ignore[return-value]

    density = None if medium.density is None else 1 + mean(medium.density - 1)
    return Medium.on_grid(grid, mean(medium.q), density)


def _within_frame(request: Request) -> Array | None:
    """A microscope's grid has margins. The sample ends only where the domain ends in the frame."""
    camera, domain = request.data.acquisition.detection, request.data.acquisition.domain
    if not isinstance(camera, Microscope) or domain is None:
        return None
    sides = []
    for axis, offsets in enumerate(camera.offsets[::-1]):
        nodes, low, high = request.grid.axes[axis], domain.lower[axis], domain.upper[axis]
        sides.append(
            ((nodes >= low) | (low < offsets[1])) & ((nodes <= high) | (high > offsets[-2]))
        )
    inside = np.outer(*sides[::-1])
    return None if inside.all() else np.broadcast_to(1.0 * inside, request.grid.shape)


def _mask(request: Request) -> Array | None:
    if (support := request.support) is None:
        return _within_frame(request)
    inside = replace(support, q=(support.q != 0) * 1.0).sample(*request.grid.axes) >= 0.5
    if not inside.any():
        raise InputError(
            "the support is zero throughout the domain; make its q nonzero where the scatterer "
            "may be, and check its unit of length"
        )
    return inside * 1.0
