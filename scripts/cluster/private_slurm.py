"""A one-node SLURM on the loopback interface, which shares no file or port with a real one.

Usage, as root in scripts/: python -m cluster.private_slurm COMMAND...
It lives for as long as the command does.
Needs Debian's slurmctld, slurmd, slurm-client and munge.
"""

import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cluster.processes import wait_for

# Enough for the tests' three ranks, whatever the machine has.
PROCESSORS = 4
CONFIGURATION = """\
ClusterName=private
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthType=auth/munge
# A requeued job waits for its credential to expire, two minutes by default.
AuthInfo=socket={folder}/munge.socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0,bf_interval=1
SlurmdParameters=config_overrides
MpiDefault=none
MailProg=/bin/true
KillWait=5
MinJobAge=3600
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs={processors}
PartitionName=private Nodes=ALL Default=YES State=UP
"""


def ask(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout.strip()


@contextmanager
def private_slurm() -> Iterator[None]:
    """Start the daemons, and point this process's SLURM commands at them."""
    os.environ["PATH"] += ":/usr/sbin"
    if os.geteuid() != 0 or not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "srun"))):
        sys.exit("run this as root, after: apt-get install slurmctld slurmd slurm-client munge")
    _keep_to_loopback()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        _configure(folder)

        def start(*command: str) -> None:
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            stack.callback(daemon.wait, 60)
            stack.callback(daemon.terminate)

        files = ("key-file", "pid-file", "seed-file", "socket")
        start("munged", "--foreground", "--force", *(f"--{f}={folder}/munge.{f}" for f in files))
        try:
            wait_for((folder / "munge.socket").exists, "munged")
            start("slurmctld", "-D")
            start("slurmd", "-D")
            wait_for(lambda: ask("sinfo", "--noheader", "--format=%T") == "idle", "the node")
        except TimeoutError:
            for log in folder.glob("*.log"):
                print(log.read_text(), file=sys.stderr)
            raise
        stack.callback(wait_for, lambda: not ask("squeue", "--noheader"), "the last jobs")
        stack.callback(ask, "scancel", "--partition=private")
        yield


def _keep_to_loopback() -> None:
    """The daemons listen where the host name leads, so take another name if that is outside."""
    host = socket.gethostname()
    try:
        if ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
            return
    except OSError:
        pass
    if host == "localhost":
        sys.exit("localhost does not lead to the loopback interface; mend /etc/hosts")
    rename = ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh"]
    os.execvp("unshare", [*rename, sys.executable, *sys.orig_argv[1:]])


def _configure(folder: Path) -> None:
    for name in ("state", "spool"):
        (folder / name).mkdir()
    (folder / "munge.key-file").touch(0o600)
    (folder / "munge.key-file").write_bytes(os.urandom(128))
    host = socket.gethostname().partition(".")[0]
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        ports = {"controller_port": one.getsockname()[1], "node_port": two.getsockname()[1]}
    text = CONFIGURATION.format(host=host, folder=folder, processors=PROCESSORS, **ports)
    (folder / "slurm.conf").write_text(text)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "SBATCH_"))]:
        del os.environ[name]
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] in ("-h", "--help"):
        sys.exit(__doc__)
    with private_slurm():
        status = subprocess.run(sys.argv[1:]).returncode
    sys.exit(status)
