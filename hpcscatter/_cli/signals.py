"""Signals and the walltime, turned into requests to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from hpcscatter._parallel.stopping import STOP_SIGNALS, handling, request_stop
from hpcscatter._parallel.supervisor import report_termination

# The ranks stop at their next collective, so they are asked this much of the walltime early.
_MARGIN_FRACTION = 0.1
_LONGEST_MARGIN_SECONDS = 300.0


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    try:
        with handling(STOP_SIGNALS, _request):
            yield
    finally:
        request_stop(None)


@contextmanager
def stopping_before(walltime: float | None) -> Iterator[None]:
    if walltime is None:
        yield
        return
    delay = walltime - min(_MARGIN_FRACTION * walltime, _LONGEST_MARGIN_SECONDS)
    timer = threading.Timer(min(delay, threading.TIMEOUT_MAX), request_stop, ["--walltime"])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _request(number: int) -> None:
    request_stop(signal.Signals(number).name)
    if number == signal.SIGTERM:
        report_termination()
    if number == signal.SIGINT:
        # A second Ctrl-C does not wait for the next collective.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
