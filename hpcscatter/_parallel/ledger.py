"""A rank's account of its work and its messages, from which a job's critical path follows.

No rank leaves a synchronisation before the last has come. So on enough cores a job takes the sum,
over the intervals between synchronisations, of the busiest rank's seconds. These are processor
seconds, which do not depend on how many ranks share a core.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager


class Ledger:
    """What this process has done. `busy` stays empty unless `record` is called."""

    def __init__(self) -> None:
        self.busy: list[float] = []
        self.bytes_sent = 0.0
        self.collectives = 0
        self._ranks = 0
        self._waited = self._closed = 0.0
        self._waiting_since: float | None = None

    def record(self, ranks: int) -> None:
        """From now on, end an interval at each synchronisation of this many ranks."""
        self._ranks = ranks

    def busy_seconds(self) -> float:
        """The processor's seconds so far, without those spent waiting."""
        return (self._waiting_since or time.process_time()) - self._waited

    def end_interval(self, ranks: int) -> None:
        if ranks == self._ranks:
            before, self._closed = self._closed, self.busy_seconds()
            self.busy.append(self._closed - before)

    @contextmanager
    def collective(self, bytes_sent: float) -> Iterator[None]:
        """Count a collective, and leave the block's time out of the busy seconds."""
        self.collectives += 1
        self.bytes_sent += bytes_sent
        since = self._waiting_since = time.process_time()
        try:
            yield
        finally:
            self._waited, self._waiting_since = self._waited + time.process_time() - since, None


def busiest_ranks(busy: Sequence[Sequence[float]]) -> list[int]:
    """The rank that is on the critical path in each interval, given each rank's `busy`."""
    return [seconds.index(max(seconds)) for seconds in zip(*busy, strict=True)]


LEDGER = Ledger()
