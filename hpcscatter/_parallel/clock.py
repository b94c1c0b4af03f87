"""Where the time goes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

PHASES = ("assemble", "factorise", "solve", "dense", "communication", "waiting", "other")


class Clock:
    """Seconds per phase. A phase inside another counts for the inner one only."""

    def __init__(self) -> None:
        self._seconds = dict.fromkeys(PHASES, 0.0)
        self._current = "other"
        self._since = time.perf_counter()

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        outer = self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def read(self) -> dict[str, float]:
        """Return the seconds in each phase so far, and their "total"."""
        self._switch(self._current)
        return {**self._seconds, "total": sum(self._seconds.values())}

    def _switch(self, name: str) -> str:
        now, left = time.perf_counter(), self._current
        self._seconds[left] += now - self._since
        self._current, self._since = name, now
        return left
