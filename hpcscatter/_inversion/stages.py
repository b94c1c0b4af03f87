"""Which wavenumbers the continuation takes, and in what stages."""

import numpy as np

from hpcscatter._inversion.request import Request
from hpcscatter._learning.compatibility import unexplained_for
from hpcscatter._problem.arrays import Array

# Wavenumbers within this factor of the last stage's tell little that is new, and share a stage.
_STAGE_RATIO = 1.2
# Where held-out errors, less their learned mean, exceed this part of the field, the cheap
# model's derivatives are as wrong as its fields, and no likelihood makes up for that.
MOST_UNEXPLAINED = 0.5


def plan_stages(request: Request) -> list[list[int]]:
    """The wavenumbers that each stage adds. The paper's update takes them all, one at a time."""
    if request.update == "paper":
        return [[which] for which in request.informative.tolist()]
    return group_stages(request.data.acquisition.wavenumbers.real, _promising(request))


def group_stages(wavenumbers: Array, increasing: list[int]) -> list[list[int]]:
    """Cut the indices of increasing wavenumbers into stages."""
    stages: list[list[int]] = []
    reach = 0.0
    for which in increasing:
        if wavenumbers[which] > reach:
            reach = _STAGE_RATIO * wavenumbers[stages[-1][-1] if stages else which]
            stages.append([])
        stages[-1].append(which)
    return stages


def _promising(request: Request) -> list[int]:
    """The wavenumbers below the first that a fixed mixture cannot save; always the lowest."""
    order = request.informative
    if request.errors and request.has_fixed_mesh_error:
        unexplained = unexplained_for(request.errors, request.data.acquisition)[order]
        if (hopeless := np.flatnonzero(unexplained > MOST_UNEXPLAINED)).size:
            order = order[: max(1, hopeless[0])]
    return order.tolist()
