"""Which wavenumbers the continuation takes, and in what stages."""

import math

from hpcscatter._errors import InputError
from hpcscatter.forward._elements.engine import FiniteElements
from hpcscatter.inverse._compile.footprint import Footprint
from hpcscatter.inverse._compile.request import Request
from hpcscatter.inverse._compile.windows import STAGE_RATIO
from hpcscatter.inverse._learned.parts import promising_wavenumbers
from hpcscatter.inverse._plan import Plan, Schedule
from hpcscatter.problem._arrays import Array, check_kind

# A run that may have to stop, since its mesh gives out, takes smaller stages.
_CAREFUL_RATIO = 1.1


def schedule_of(request: Request) -> Schedule:
    """The paper's update takes all the wavenumbers, one at a time."""
    if request.update == "paper":
        return Schedule([[which] for which in request.informative.tolist()])
    if request.windows:
        return Schedule(request.windows, windowed=True)
    ratio = _CAREFUL_RATIO if request.has_fixed_mesh_error else STAGE_RATIO
    wavenumbers = request.data.acquisition.wavenumbers.real
    return Schedule(group_stages(wavenumbers, promising_wavenumbers(request), ratio))


def check_schedule(schedule: Schedule, request: Request) -> Schedule:
    """Return a user's schedule, if it can be run."""
    check_kind("schedule", schedule, Schedule)
    taken, usable = [which for each in schedule.stages for which in each], request.informative
    repeats = len(set(taken)) < len(taken)
    if not (taken and all(schedule.stages) and set(taken) <= set(usable)) or repeats:
        raise InputError(
            "each stage of the schedule must add one or more new wavenumbers, from those with "
            f"the indices {sorted(usable.tolist())}"
        )
    if request.update == "paper" and (schedule.windowed or len(taken) > len(schedule.stages)):
        raise InputError("the paper's `update` takes one wavenumber in each stage, and no windows")
    if schedule.windowed and not isinstance(request.chosen, FiniteElements):
        raise InputError("only the finite elements take a scan in windows")
    return schedule


def footprint_of(plan: Plan, workers: int, group: int) -> Footprint:
    request = plan._request
    return Footprint(
        acquisition=plan.data.acquisition,
        engine=plan.engine,
        stages=list(map(list, plan.schedule.stages)),
        windowed=plan.schedule.windowed,
        pixels=math.prod(plan._space.shape),
        workers=workers,
        group=group,
        sharp=request.sharp,
        batched=request.in_batches,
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
