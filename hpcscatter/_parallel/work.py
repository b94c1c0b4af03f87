"""Sharing out the solves: which worker takes which sources at which wavenumber."""

import heapq
import math
from collections.abc import Sequence

from hpcscatter._parallel.team import split_evenly

# With this many pieces to each worker, their loads come out within about a tenth.
_PIECES_PER_WORKER = 3


def share_solves(costs: Sequence[float], sources: int, workers: int) -> list[dict[int, range]]:
    """For each worker, its sources at each wavenumber, given the wavenumbers' costs.

    Workers that share a wavenumber each repeat its factorisation, so whole wavenumbers are
    dealt out while there are enough of them, and split by source only when there are not.
    The dearest piece goes to the least loaded worker. Of equal ones the last goes first: once
    the loads are level the workers take turns, so the first few wavenumbers are shared too.
    """
    parts = min(sources, workers, math.ceil(_PIECES_PER_WORKER * workers / len(costs)))
    loads = [(0.0, worker) for worker in range(workers)]
    shares: list[dict[int, range]] = [{} for _ in range(workers)]
    for which in sorted(range(len(costs)), key=lambda which: (-costs[which], -which)):
        takers = [heapq.heappop(loads) for _ in range(parts)]
        for part, (load, worker) in enumerate(takers):
            shares[worker][which] = split_evenly(sources, parts, part)
            heapq.heappush(loads, (load + costs[which] * len(shares[worker][which]), worker))
    return shares
