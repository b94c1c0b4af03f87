"""The request to stop early, which every rank obeys before the team's next collective."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT)
STOPPED_STATUS = 75  # EX_TEMPFAIL of sysexits.h: try again later

_reason: str | None = None


def request_stop(reason: str | None) -> None:
    """Ask for a stop, or withdraw the request with None. Safe in a signal handler."""
    global _reason
    _reason = reason


def stop_reason() -> str | None:
    return _reason


@contextmanager
def handling(signals: Sequence[int], handler: Callable[[int], None]) -> Iterator[None]:
    """Call the handler with the number of any of these signals that arrives during the block."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signals:
                before = signal.signal(number, lambda received, _: handler(received))
                stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        yield
