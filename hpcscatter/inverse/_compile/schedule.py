"""Which wavenumbers the continuation takes, and in what stages."""

import math

from hpcscatter.inverse._compile.footprint import Footprint
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._compile.windows import STAGE_RATIO
from hpcscatter.inverse._learned.parts import promising_wavenumbers
from hpcscatter.inverse._priors.choice import is_sharp
from hpcscatter.problem._arrays import Array

# A run that may have to stop, since its mesh gives out, takes smaller stages.
_CAREFUL_RATIO = 1.1


def plan_stages(request: Request) -> list[list[int]]:
    """The wavenumbers that each stage adds. The paper's update takes them all, one at a time."""
    if request.update == "paper":
        return [[which] for which in request.informative.tolist()]
    ratio = _CAREFUL_RATIO if request.has_fixed_mesh_error else STAGE_RATIO
    wavenumbers = request.data.acquisition.wavenumbers.real
    return request.windows or group_stages(wavenumbers, promising_wavenumbers(request), ratio)


def footprint_of(request: Request, workers: int, group: int) -> Footprint:
    return Footprint(
        acquisition=request.data.acquisition,
        engine=request.chosen,
        stages=plan_stages(request),
        windowed=bool(request.windows),
        pixels=len(request.limits[0]) * math.prod(request.grid.shape),
        workers=workers,
        group=group,
        sharp=is_sharp(request.prior),
        adapt=request.adapts,
        uncertainty=bool(request.uncertainty or request.mcmc),
    )


def group_stages(
    wavenumbers: Array, increasing: list[int], ratio: float = STAGE_RATIO
) -> list[list[int]]:
    """Cut the indices of increasing wavenumbers into stages, from the top down."""
    stages: list[list[int]] = []
    for which in reversed(increasing):
        if not stages or ratio * wavenumbers[which] < wavenumbers[stages[0][-1]]:
            stages.insert(0, [])
        stages[0].insert(0, which)
    return stages
