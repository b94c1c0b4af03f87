"""Whether a scan is large and dense enough to be inverted a few wavenumbers at a time."""

import math

from hpcscatter.forward._choice import is_accurate
from hpcscatter.forward._elements.engine import FiniteElements
from hpcscatter.forward._engine import Engine
from hpcscatter.forward._tasks import costs_of
from hpcscatter.problem._acquisition import Acquisition, domain_of

# Wavenumbers within this factor see much the same, and share a stage.
STAGE_RATIO = 1.22
# Unknowns times sources, over all wavenumbers, at which keeping them all takes about a minute.
_LARGE = 2e7
# With fewer sources or receivers, one wavenumber sees the modes only along a few arcs.
_FEWEST_ANTENNAS = 64
# A window's fields may be off by this part of the noise, which raises the misfit by 3%; but by no
# more than the second number, since a model's error does not average out as noise does.
_PART_OF_NOISE, LOOSEST = 0.25, 5e-3


def plan_windows(
    acquisition: Acquisition, engine: Engine, increasing: list[int]
) -> list[list[int]]:
    """Cut wavenumbers into windows whose data alone fix what they see; or return none.

    At κ, a domain of area A has Aκ²/π modes within reach, |ξ| ≤ 2κ. One of diameter D tells
    about κD antennas apart.
    """
    if not (isinstance(engine, FiniteElements) and is_accurate(engine, acquisition)):
        return []
    (_, sources, receivers), sides = acquisition.shape, domain_of(acquisition).sides
    costs, wavenumbers = costs_of(acquisition, engine), acquisition.wavenumbers.real
    if min(sources, receivers) < _FEWEST_ANTENNAS:
        return []
    if sources * sum(costs[which].unknowns for which in increasing) < _LARGE:
        return []
    windows: list[list[int]] = []
    while increasing:
        top = wavenumbers[increasing[-1]]
        distinct = top * math.hypot(*sides)
        values = min(sources, distinct) * min(receivers, distinct)
        count = max(1, math.ceil(sides.prod() * top**2 / math.pi / max(values, 1)))
        window = [which for which in increasing[-count:] if STAGE_RATIO * wavenumbers[which] >= top]
        if not windows and len(window) < count:
            return []
        windows, increasing = [window, *windows], increasing[: -len(window)]
    return windows if len(windows) > 1 else []


def tolerance_for(noise: float) -> float:
    """How far off the fields may be. Powers of two keep it from following rounding errors."""
    return LOOSEST / 2 ** max(0, round(math.log2(LOOSEST / (_PART_OF_NOISE * noise))))
