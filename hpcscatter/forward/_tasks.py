"""Cutting an acquisition into tasks, and sharing them out."""

from dataclasses import replace

import numpy as np

from hpcscatter._parallel.work import share_solves
from hpcscatter.forward._engine import Cost, Engine, ForwardMap, Task
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._antennas import MovingPoints, Points, identities
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._medium import Medium


def task_of(
    acquisition: Acquisition,
    which: int,
    index: float = 1.0,
    sources: range | None = None,
    *,
    derivatives: bool = True,
    tolerance: float = 0.0,
) -> Task:
    """The task of some sources, or of all, at the wavenumber `which`."""
    whole = Task(
        wavenumber=acquisition.wavenumbers[which],
        sources=acquisition.illumination,
        receivers=acquisition.detection,
        domain=domain_of(acquisition),
        physics=acquisition.physics,
        index=index,
        derivatives=derivatives,
        tolerance=tolerance,
    )
    if sources is None or len(sources) == len(whole.sources):
        return whole
    chosen, receivers = slice(sources.start, sources.stop), whole.receivers
    if hasattr(receivers, "of_sources"):
        receivers = receivers.of_sources(chosen)
    return replace(whole, sources=whole.sources.take(chosen), receivers=receivers, _whole=whole)


def some_sources(acquisition: Acquisition, sources: range) -> Acquisition:
    task = task_of(acquisition, 0, sources=sources)
    return replace(acquisition, sources=task.sources, receivers=task.receivers)  # type: ignore[arg-type]


def costs_of(
    acquisition: Acquisition,
    engine: Engine,
    index: float = 1.0,
    *,
    derivatives: bool = True,
    tolerance: float = 0.0,
) -> list[Cost]:
    """The cost at each wavenumber."""
    return [
        engine.cost(
            task_of(acquisition, which, index, derivatives=derivatives, tolerance=tolerance)
        )
        for which in range(len(acquisition.wavenumbers))
    ]


def shares_of(acquisition: Acquisition, engine: Engine, workers: int) -> list[dict[int, range]]:
    """For each worker, its sources at each wavenumber. The early stages are shared as well."""
    rising, costs = np.argsort(acquisition.wavenumbers.real).tolist(), costs_of(acquisition, engine)
    shares = share_solves(
        [costs[which].unknowns for which in rising], acquisition.shape[1], workers
    )
    return [{rising[place]: sources for place, sources in share.items()} for share in shares]


def solve_bytes(
    acquisition: Acquisition, engine: Engine, index: float, workers: int, ranks_per_solve: int
) -> float:
    """What the maps of all wavenumbers take on the most loaded rank."""
    costs = costs_of(acquisition, engine, index)
    return max(
        sum(costs[which].bytes(len(sources), ranks_per_solve) for which, sources in share.items())
        for share in shares_of(acquisition, engine, workers)
    )


def build_map(engine: Engine, task: Task) -> ForwardMap:
    if isinstance(task.receivers, MovingPoints):
        return _Gathering(engine, task, task.receivers)
    return engine.build(task)


class _Gathering:
    """Receivers that move: every distinct place records every source, and each keeps its own."""

    def __init__(self, engine: Engine, task: Task, receivers: MovingPoints) -> None:
        every = np.concatenate(identities(receivers))
        _, first, columns = np.unique(every, axis=0, return_index=True, return_inverse=True)
        parts = receivers.positions, receivers.polarisations
        distinct = Points(*(np.concatenate(part)[first] for part in parts if part is not None))
        self._map = engine.build(replace(task, receivers=distinct))
        self._shape = len(task.sources), len(distinct)
        self._own = np.arange(len(task.sources))[:, None], columns.reshape(len(task.sources), -1)

    def evaluate(self, medium: Medium) -> Array:
        return self._map.evaluate(medium)[self._own]

    def jvp(self, change: Array) -> Array:
        return self._map.jvp(change)[self._own]

    def vjp(self, weights: Array) -> Array:
        spread = np.zeros(self._shape, complex)
        np.add.at(spread, self._own, weights)
        return self._map.vjp(spread)

    def close(self) -> None:
        self._map.close()
