"""The memory and the time that an inversion needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hpcscatter.forward._choice import engine_named
from hpcscatter.forward._engine import Cost, Engine
from hpcscatter.forward._tasks import costs_of, shares_of
from hpcscatter.inverse._compile.windows import LOOSEST
from hpcscatter.inverse._instruments.view_recentring import ACCURATE_VIEWS
from hpcscatter.inverse._model.frames import BATCH
from hpcscatter.inverse._model.tiles import bytes_for
from hpcscatter.inverse._optimisers.batches import passes_in_a_phase
from hpcscatter.inverse._posterior.laplace import MOST_MODES
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._detector import Detector

# The contrast is not known beforehand. This refractive index stands for q up to about 0.5. A wide
# object is weaker, since the lowest wavenumber must not be delayed by more than a few radians.
_TYPICAL_INDEX, _TYPICAL_DELAY = 1.2, 6.0
# Arrays of the image's size that a step holds, and of the data's size that all of it does.
_IMAGE_COPIES, _DATA_COPIES = 50, 8
# Every rank works on the whole image and the whole data at each product with the Hessian.
_SECONDS_PER_PIXEL, _SECONDS_PER_VALUE = 1e-7, 3e-8
# An assumed network: the latency of one hop, and the bytes it carries in a second.
_LATENCY, BANDWIDTH = 5e-6, 2e9
# Twice the ranks in a group make its solves 2 to this power times as fast.
GROUP_SPEED_UP = 0.4


class Work(NamedTuple):
    """What a phase typically takes at each wavenumber in use.

    Attributes:
        media: that are evaluated.
        products: with the Hessian; a gradient counts as half of one.
        sweeps: over the image, for each product.
    """

    media: float
    products: float
    sweeps: float = 1


_STAGE, _FINAL, _SHARP = Work(1.6, 5), Work(2.5, 22), Work(5, 32, 6)
_FIRST_WINDOW, _WINDOW, _CHECK = Work(5, 16), Work(2.3, 5), Work(1.3, 0)
_ADAPTING = Work(4, 0)


def typical_index(acquisition: Acquisition) -> float:
    across = abs(acquisition.wavenumbers).min() * domain_of(acquisition).longer_side
    return min(_TYPICAL_INDEX, 1 + _TYPICAL_DELAY / across)


@dataclass(frozen=True, kw_only=True)
class Footprint:
    """Of the most loaded rank.

    Attributes:
        windowed: whether each stage drops those before it.
        batched: whether the steps take batches of a microscope's views.
        pixels: the real numbers in an image.
        group: the ranks in each of the `workers`.
    """

    acquisition: Acquisition
    engine: Engine
    stages: list[list[int]]
    windowed: bool
    pixels: int
    workers: int = 1
    group: int = 1
    sharp: bool = False
    adapt: bool = False
    uncertainty: bool = False
    batched: bool = False

    @cached_property
    def costs(self) -> list[Cost]:
        index, tolerance = typical_index(self.acquisition), LOOSEST * self.windowed
        return costs_of(self.acquisition, self.engine, index, tolerance=tolerance)

    @cached_property
    def _accurate(self) -> list[Cost]:
        engine, index = engine_named("auto", self.acquisition), typical_index(self.acquisition)
        return costs_of(self.acquisition, engine, index, derivatives=False)

    @cached_property
    def _shares(self) -> list[dict[int, range]]:
        return shares_of(self.acquisition, self.engine, self.workers)

    def bytes(self, *, sparing: bool = False) -> float:
        """If `sparing`, only one map is kept at a time, which error bars do not allow."""
        (count, sources, _), costs = self.acquisition.shape, self.costs
        if self.batched:
            return bytes_for(math.prod(self.acquisition.shape), costs[0].unknowns)
        if self.windowed and not self.uncertainty:
            each = [cost.bytes(sources, self.group) / self.workers for cost in costs]
            total = max(sum(each[which] for which in stage) for stage in self.stages)
        else:
            join = max if sparing and not self.uncertainty else sum
            total = max(
                join([0, *(costs[at].bytes(len(some), self.group) for at, some in share.items())])
                for share in self._shares
            )
        if self.adapt:
            total += max(cost.bytes(sources, self.group) for cost in self._accurate)
        total += 8.0 * self.pixels * (_IMAGE_COPIES + count)
        total += 16.0 * _DATA_COPIES * math.prod(self.acquisition.shape)
        return total + self.uncertainty * 3 * 8.0 * min(self.pixels, MOST_MODES) ** 2

    def seconds(self) -> list[float]:
        """Of each stage, of the final steps, of those with a rough prior, and of the last check."""
        if self.batched:
            passes = passes_in_a_phase(self.acquisition.shape[1]) / min(self.workers, BATCH)
            return [passes * self.costs[0].source_seconds, 0.0] * 2
        used: list[int] = []
        times = []
        for stage in self.stages:
            work = (_WINDOW if used else _FIRST_WINDOW) if self.windowed else _STAGE
            used += stage
            times.append(self._seconds(self.costs, stage if self.windowed else used, work))
        last = self.stages[-1] if self.windowed else used
        final = (
            0.0
            if self.windowed
            else self._seconds(self.costs, used, _STAGE if self.sharp else _FINAL)
        )
        if self.adapt:
            views = isinstance(self.acquisition.detection, Detector) and ACCURATE_VIEWS
            part = min(1.0, views / self.acquisition.shape[1]) or 1.0
            final += part * self._seconds(self._accurate, used, _ADAPTING)
        sharp = self.sharp * self._seconds(self.costs, last, _SHARP)
        return [*times, final, sharp, self._seconds(self.costs, used[: -len(last)], _CHECK)]

    def _seconds(self, costs: list[Cost], active: Sequence[int], work: Work) -> float:
        def solving(cost: Cost, sources: int) -> float:
            product = cost.source_seconds if cost.product_seconds is None else cost.product_seconds
            media = work.media * (cost.setup_seconds + sources * cost.source_seconds)
            return (media + 2 * work.products * sources * product) / self.group**GROUP_SPEED_UP

        _, sources, receivers = self.acquisition.shape
        if self.windowed:
            time = sum(solving(costs[which], sources) for which in active) / self.workers
        else:
            time = max(
                sum(solving(costs[which], len(share[which])) for which in share.keys() & active)
                for share in self._shares
            )
        values = len(active) * sources * receivers
        repeated = _SECONDS_PER_PIXEL * self.pixels * work.sweeps + _SECONDS_PER_VALUE * values
        repeated += self._allreduce(16 * self.pixels) + self._allreduce(16 * values)
        return time + (work.products + work.media) * repeated * bool(active)

    def _allreduce(self, size: float) -> float:
        hops = math.ceil(math.log2(self.workers))
        return 2 * hops * _LATENCY + (2 * size / BANDWIDTH if hops else 0)
