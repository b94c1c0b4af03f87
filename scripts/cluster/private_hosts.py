"""Two hosts on one machine, whose only network is a cable between them (Linux, as root).

Each is a set of namespaces with its own name and shared memory. They have no names in the system,
so they vanish with their last process. Needs iproute2, and an MPICH.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cluster.processes import send, wait_for
from hpcscatter._parallel.launcher import OPEN_MPI, find_launcher, load_mpi

ADDRESSES = {"first": "10.0.0.1", "second": "10.0.0.2"}
CABLE = "cable"
# MPICH would find out that the hosts share a kernel, and pass its messages through memory.
OVER_THE_NETWORK = {
    "MPIR_CVAR_NOLOCAL": "1",
    "MPIR_CVAR_CH4_NETMOD": "ofi",
    "FI_PROVIDER": "tcp",
    "FI_TCP_IFACE": CABLE,
}
_SET_UP = """
hostname "$1" && mount --bind "$2" /etc/hosts && mount -t tmpfs none /dev/shm &&
ip link set lo up && echo ready && exec cat
"""
# What mpiexec calls in place of ssh, with a host's name and a command.
_REMOTE_SHELL = """#!/bin/sh
holder=$(cat "$(dirname "$0")/$1")
shift
exec nsenter --target "$holder" --net --uts --mount --ipc sh -c "$*"
"""


@dataclass(frozen=True)
class Host:
    holder: int  # the process that keeps the namespaces

    def enter(self) -> list[str]:
        kinds = ["--net", "--uts", "--mount", "--ipc"]
        return ["nsenter", "--target", str(self.holder), *kinds, f"--wd={Path.cwd()}"]

    def ip(self, words: str) -> str:
        return subprocess.check_output([*self.enter(), "ip", *words.split()], text=True)

    def bytes_sent(self) -> int:
        return bytes_sent(str(self.holder))

    def kill_all(self) -> None:
        own, found = Path(f"/proc/{self.holder}/ns/net").readlink(), []
        for folder in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if (folder / "ns/net").readlink() == own and int(folder.name) != self.holder:
                    found.append(int(folder.name))
        send(signal.SIGKILL, found)


@dataclass(frozen=True)
class Hosts:
    first: Host
    second: Host
    remote_shell: Path

    def launcher(self, ranks: int = 2) -> list[str]:
        """The words that start so many ranks from the first host, on each host in turn."""
        settings = [f"{name}={value}" for name, value in OVER_THE_NETWORK.items()]
        return [
            *(*self.first.enter(), "env", *settings, str(find_launcher(load_mpi()))),
            *("-launcher", "rsh", "-launcher-exec", str(self.remote_shell)),
            *("-hosts", ",".join(ADDRESSES), "-n", str(ranks)),
        ]


def bytes_sent(process: str = "self") -> int:
    """What that process's host has put on the cable, with the headers of Ethernet, IP and TCP."""
    counters = Path("/proc", process, "net/dev").read_text().partition(f"{CABLE}:")[2]
    return int(counters.split()[8])


@contextmanager
def private_hosts() -> Iterator[Hosts]:
    os.environ["PATH"] += ":/usr/sbin"
    if os.geteuid() != 0 or not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        sys.exit("run this as root, after: apt-get install iproute2")
    if (mpi := load_mpi()) is None or mpi.get_vendor()[0] == OPEN_MPI:
        sys.exit("this needs MPICH: use the conda or the wheel stack")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hosts-")))
        names = {"localhost": "127.0.0.1", **ADDRESSES}
        (folder / "hosts").write_text("".join(f"{at} {name}\n" for name, at in names.items()))
        (folder / "rsh").write_text(_REMOTE_SHELL)
        (folder / "rsh").chmod(0o755)
        first, second = (_start(name, folder, stack) for name in ADDRESSES)
        first.ip(f"link add {CABLE} type veth peer name {CABLE} netns {second.holder}")
        for host, address in zip((first, second), ADDRESSES.values(), strict=True):
            host.ip(f"address add {address}/24 dev {CABLE}")
            host.ip(f"link set {CABLE} up")
        # The kernel takes up to a second to see the carrier, and MPI ignores a link without it.
        wait_for(lambda: all("state UP" in h.ip("link") for h in (first, second)), "the cable")
        yield Hosts(first, second, folder / "rsh")


def _start(name: str, folder: Path, stack: ExitStack) -> Host:
    """The holder reads from this process, so it ends however this one does."""
    unshare = ["unshare", "--net", "--uts", "--mount", "--ipc"]
    command = [*unshare, "sh", "-c", _SET_UP, "sh", name, str(folder / "hosts")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    holder = stack.enter_context(subprocess.Popen(command, text=True, **pipes))
    if holder.stdout.readline() != "ready\n":
        sys.exit("this machine does not let root make network namespaces")
    (folder / name).write_text(str(holder.pid))
    stack.callback((host := Host(holder.pid)).kill_all)
    return host
