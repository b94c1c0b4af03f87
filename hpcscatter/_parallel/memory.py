"""How much memory a rank may use, and how much it has used."""

from __future__ import annotations

import ctypes
import os
import platform
import resource
import socket
import sys
from typing import TYPE_CHECKING

from hpcscatter._errors import InputError
from hpcscatter._parallel.control_groups import read_limits

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from glibc's malloc.h


def keep_freed_memory() -> None:
    """Let the whole process reuse the pages of temporary arrays, which spares clearing them."""
    if platform.libc_ver()[0] == "glibc":
        # Even the largest arrays come from the heap, which gives back only a free GiB at its top.
        ctypes.CDLL(None).mallopt(_M_MMAP_MAX, 0)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 2**30)


def size_in_words(size: float) -> str:
    for unit in ("MiB", "GiB", "TiB"):
        if size < 2**30:
            return f"{size / 2**20:.{0 if unit == 'MiB' else 1}f} {unit}"
        size /= 1024
    return f"{size / 2**20:.3g} PiB"


def peak_memory() -> int:
    """The most bytes that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def memory_per_rank(team: Team) -> float:
    """The least, over all ranks, of a node's memory divided among the ranks on it. Collective."""
    nodes = team.world.gather((socket.gethostname(), _node_memory()))
    names = [name for name, _ in nodes]
    return min(memory / names.count(name) for name, memory in dict(nodes).items())


def require_memory(bytes_per_rank: float, team: Team, what: str) -> None:
    """Refuse work that cannot fit, before it starts. Collective."""
    at_hand = memory_per_rank(team)
    if bytes_per_rank > at_hand:
        raise InputError(
            f"{what} needs about {size_in_words(bytes_per_rank)} on each rank, but there is "
            f"{size_in_words(at_hand)}; check the units of lengths and wavenumbers, ask for less, "
            "or spread the job over more nodes"
        )


def _node_memory() -> int:
    """Physical memory, or the limit of a container or batch job if that is lower."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    limits = read_limits("memory", ["memory.limit_in_bytes"], "memory.max")
    return min([physical, *(limit for (limit,) in limits)])
