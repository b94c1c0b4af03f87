"""Running a command under the launcher, so that it stops and dies like a single process.

Launchers disagree about signals. Open MPI's answers SIGTERM by killing the ranks and reporting a
failure, but every launcher passes SIGUSR1 on. So this process stays, and translates.
"""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress

from hpcscatter._errors import HpcscatterError, Interrupted
from hpcscatter._parallel.stopping import STOP_SIGNALS, STOPPED_STATUS, handling, stop_reason

_SUPERVISOR = "HPCSCATTER_SUPERVISOR"
_PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>


def supervise(command: Sequence[str], environment: Mapping[str, str]) -> int:
    """Return the status of ranks that have said why they ended, and raise for any others."""
    launcher: subprocess.Popen[bytes] | None = None
    received: list[int] = []

    def pass_on(number: int) -> None:
        if launcher is not None and number != signal.SIGUSR2:
            impatient = number == signal.SIGINT and number in received
            launcher.send_signal(signal.SIGKILL if impatient else signal.SIGUSR1)
        received.append(number)

    with handling((*STOP_SIGNALS, signal.SIGUSR2), pass_on):
        if reason := stop_reason():
            raise Interrupted(f"stopped by {reason}")
        launcher = subprocess.Popen(
            command,
            env={**environment, _SUPERVISOR: f"{os.getpid()}@{os.uname().nodename}"},
            stdin=subprocess.DEVNULL,
            preexec_fn=_die_with_parent if sys.platform == "linux" else None,
            # Signals for the whole group, such as Ctrl-C, then come here alone.
            start_new_session=sys.platform == "linux",
        )
        if received:
            launcher.kill()
        status = launcher.wait()

    if status in (0, STOPPED_STATUS):
        return status
    if asked := [number for number in received if number != signal.SIGUSR2]:
        raise Interrupted(f"stopped by {signal.Signals(asked[0]).name}")
    if status == 1 and received:
        raise Interrupted("stopped by SIGTERM")
    if status in (1, 2):
        return status
    raise HpcscatterError(
        f"a rank or the launcher died (status {status}). If nobody killed it, the usual cause "
        "is too little memory: try fewer --ranks, or --ranks-per-solve"
    )


def report_termination() -> None:
    """On a rank that got SIGTERM, tell the supervisor, since the launcher may not."""
    process, _, host = os.environ.get(_SUPERVISOR, "").partition("@")
    if host == os.uname().nodename:
        with suppress(OSError):
            os.kill(int(process), signal.SIGUSR2)


def _die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
