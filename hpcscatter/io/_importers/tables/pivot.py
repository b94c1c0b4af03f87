"""From the rows of a long table to arrays over wavenumbers, sources and receivers."""

import graphlib
import heapq
import math
from collections.abc import Sequence

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.io._containers.entries import MAX_VALUES
from hpcscatter.problem._arrays import Array

# Coordinates that differ by less than this part of the largest belong to one antenna.
_ROUNDING = 1e-9


def pivot(keys: Sequence[Array]) -> tuple[list[Array], Array]:
    """Return a row for each item of each axis, and each row's place in the flattened array.

    Args:
        keys: for each of the three axes, the coordinates in each row, (n, d).
    """
    labels = [_labels(key) for key in keys]
    shape = tuple(int(label.max()) + 1 for label in labels)
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"its rows name {shape[0]} wavenumbers, {shape[1]} sources and {shape[2]} receivers, "
            f"which make {math.prod(shape):,} combinations, and the limit is {MAX_VALUES:,}; "
            "write each antenna with the same digits in every row"
        )
    # A second sweep starts again from the first item, which is no disorder.
    once = np.sort(np.unique(np.ravel_multi_index(labels, shape), return_index=True)[1])
    firsts, indices = [], []
    for axis, (key, label) in enumerate(zip(keys, labels, strict=True)):
        first = np.unique(label, return_index=True)[1]
        others = np.ravel_multi_index(
            [0 * label if k == axis else labels[k] for k in range(3)], shape
        )
        # The ranks of names are whole numbers, and already in order.
        order = None if key.dtype.kind == "i" else _written_order(label[once], others[once])
        order = _natural_order(key[first], is_position=axis > 0) if order is None else order
        firsts.append(first[order])
        indices.append(np.argsort(order)[label])
    return firsts, np.ravel_multi_index(indices, shape)


def _labels(key: Array) -> Array:
    """Number the distinct rows of `key` in the order in which they first appear."""
    code = np.zeros(len(key), int)
    for column in key.T:
        distinct, index = np.unique(column, return_inverse=True)
        apart = np.diff(distinct, prepend=distinct[0]) > _ROUNDING * np.abs(key).max()
        code = code * len(distinct) + np.cumsum(apart)[index]
    _, first, index = np.unique(code, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[index]


def _written_order(label: Array, others: Array) -> Array | None:
    """The order that the rows keep wherever the other two axes are fixed, if they keep one.

    First appearance is not enough: a receiver that the first source lacks would come last.
    """
    rows = np.argsort(others, kind="stable")
    before, after = label[rows[:-1]], label[rows[1:]]
    linked = (np.diff(others[rows]) == 0) & (before != after)
    count = int(label.max()) + 1
    sorter: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter()
    for item in range(count):
        sorter.add(item)
    for link in np.unique(after[linked] * count + before[linked]).tolist():
        sorter.add(*divmod(link, count))
    try:
        sorter.prepare()
    except graphlib.CycleError:
        return None
    ready: list[int] = []
    order = []
    while sorter.is_active():
        for item in sorter.get_ready():
            heapq.heappush(ready, item)
        order.append(heapq.heappop(ready))
        sorter.done(order[-1])
    return np.array(order)


def _natural_order(distinct: Array, *, is_position: bool) -> Array:
    """Numbers increase, and positions go anticlockwise round their centre, from the x axis."""
    if distinct.shape[1] == 1 or not is_position:
        return np.argsort(distinct[:, 0])
    x, y = (distinct - distinct.mean(axis=0)).T[:2]
    return np.lexsort((np.hypot(x, y), np.round(np.arctan2(y, x), 4) % (2 * np.pi)))
