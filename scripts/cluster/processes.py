"""Finding the processes of one job on Linux, for the fault script and the tests."""

import os
import signal
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

_MARK = "HPCSCATTER_WATCHED_JOB"
_RANK_VARIABLES = (b"PMI_RANK=", b"OMPI_COMM_WORLD_RANK=")


class Job:
    """A command whose descendants are known by a mark in their environment, even as orphans."""

    def __init__(
        self, command: Sequence[object], environment: Mapping[str, str] = os.environ
    ) -> None:
        mark = uuid.uuid4().hex
        self._mark = f"{_MARK}={mark}".encode()
        self._log = tempfile.NamedTemporaryFile("ab")  # noqa: SIM115 (closed on leaving)
        self.process = subprocess.Popen(
            [str(word) for word in command],
            env={**environment, _MARK: mark},
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
        )

    def __enter__(self) -> "Job":
        return self

    def __exit__(self, *_: object) -> None:
        send(signal.SIGKILL, self.members())
        self.process.wait()
        self._log.close()

    def output(self) -> str:
        return Path(self._log.name).read_text(errors="replace")

    def members(self) -> list[int]:
        return list(self._environments())

    def ranks(self) -> list[int]:
        """The processes that a launcher started, in the order of their ranks."""
        found = [
            (int(entry.partition(b"=")[2]), process)
            for process, entries in self._environments().items()
            for entry in entries
            if entry.startswith(_RANK_VARIABLES)
        ]
        return [process for _, process in sorted(found)]

    def survivors(self, seconds: float) -> list[int]:
        """Wait so long for every member to end, and return those that did not."""
        deadline = time.monotonic() + seconds
        while (members := self.members()) and time.monotonic() < deadline:
            time.sleep(0.05)
        return members

    def _environments(self) -> dict[int, list[bytes]]:
        found = {}
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                entries = (folder / "environ").read_bytes().split(b"\0")
                if self._mark in entries:
                    found[int(folder.name)] = entries
        return found


def wait_for(condition: Callable[[], object], what: str, seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds:.0f} s for {what}")
        time.sleep(0.1)


def send(number: int, processes: Sequence[int]) -> None:
    for process in processes:
        with suppress(ProcessLookupError):
            os.kill(process, number)
