"""The first Born approximation: the derivative of another engine at the empty background."""

from dataclasses import dataclass, replace

import numpy as np

from hpcscatter.forward._engine import Cost, Engine, ForwardMap, Task
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Grid, same_grid
from hpcscatter.problem._medium import Medium, contrast_of


@dataclass(frozen=True)
class Born:
    """An engine whose fields are linear in the contrast."""

    exact: Engine

    def __str__(self) -> str:
        return "born"

    def cost(self, task: Task) -> Cost:
        return self.exact.cost(_at_background(task))

    def build(self, task: Task) -> ForwardMap:
        return _BornMap(self.exact.build(_at_background(task)), task.physics == "acoustic")


def _at_background(task: Task) -> Task:
    whole = task._whole and _at_background(task._whole)
    return replace(task, index=1.0, derivatives=True, _whole=whole)


class _BornMap:
    def __init__(self, exact: ForwardMap, dense: bool) -> None:
        self._exact, self._dense = exact, dense
        self._grid: Grid | None = None

    def evaluate(self, medium: Medium) -> Array:
        if self._grid is None or not same_grid(self._grid, medium.grid):
            self._grid = medium.grid
            self._exact.evaluate(Medium.on_grid(medium.grid, np.zeros(medium.q.shape)))
        return self.jvp(contrast_of(medium, stacked=self._dense))

    def jvp(self, change: Array) -> Array:
        return self._exact.jvp(change)

    def vjp(self, weights: Array) -> Array:
        return self._exact.vjp(weights)

    def close(self) -> None:
        self._exact.close()
