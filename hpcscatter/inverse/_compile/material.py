"""What the image of a plan stands for: its grid, its maps and their bounds."""

from dataclasses import replace
from itertools import product

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._operator import check_inside
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._model.image import ImageSpace
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._medium import Medium


def make_space(request: Request) -> ImageSpace:
    lower, upper = (
        np.reshape(each, (-1, *[1] * request.grid.dimension)) for each in request.limits
    )
    space = ImageSpace(
        grid=request.grid,
        absorbs=request.absorbs,
        conducts=request.conducts,
        dense=request.data.acquisition.physics == "acoustic",
        lower=lower,
        upper=upper,
        bounded=request.bounds is not None or request.absorbs,
    )
    if request.known is None:
        return replace(space, mask=_mask(request))
    check_inside(request.known, request.grid.domain)
    known = _averaged(request.known, request.grid)
    there = space.parts_of(known)
    there[1:] *= not request.conducts
    return replace(
        space, mask=_mask(request), known=known, lower=lower - there, upper=upper - there
    )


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


def _mask(request: Request) -> Array | None:
    if (support := request.support) is None:
        return None
    inside = replace(support, q=(support.q != 0) * 1.0).sample(*request.grid.axes) >= 0.5
    if not inside.any():
        raise InputError(
            "the support is zero throughout the domain; make its q nonzero where the scatterer "
            "may be, and check its unit of length"
        )
    return inside * 1.0
