import subprocess
import sys

import pytest

from hpcscatter._parallel import waiting
from hpcscatter._parallel.launcher import launch_prefix, load_mpi

# The second rank waits in a collective of ours, and then in the call in which MUMPS waits.
PROGRAM = """
import os, time
from hpcscatter._parallel.launch import detect_launch
from hpcscatter._parallel.team import Team
from hpcscatter._parallel.world import join_world

world, pauses = join_world(detect_launch()), []
sleep = time.sleep
time.sleep = lambda seconds: pauses.append(sleep(seconds))
world.Barrier()
if world.rank == 0:
    sleep(0.3)
    Team(world).synchronise()
    sleep(0.3)
    world.Send(b"x", 1)
else:
    Team(world).synchronise()
    ours = len(pauses)
    world.Probe(0)
    world.Recv(bytearray(1), 0)
    print(ours > 0, len(pauses) > ours or os.environ["OMPI_MCA_mpi_yield_when_idle"])
"""


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, False),
        ({"MPI_LOCALNRANKS": "4"}, False),
        ({"MPI_LOCALNRANKS": "5"}, True),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "5"}, True),
        ({"MPI_LOCALNRANKS": "5", "HPCSCATTER_SLEEP": "0"}, False),
        ({"HPCSCATTER_SLEEP": "1"}, True),
    ],
)
def test_ranks_share_cores_when_a_node_has_too_few(environment, expected, monkeypatch):
    monkeypatch.setattr(waiting, "processors_of_node", lambda: 4)
    monkeypatch.setattr(waiting.os, "environ", environment)
    answer = waiting.shares_cores.__wrapped__()
    monkeypatch.undo()
    assert answer == expected


def test_a_rank_on_a_shared_core_gives_it_up_while_it_waits():
    if (mpi := load_mpi()) is None:
        pytest.skip("needs MPI")
    vendor, version = mpi.get_vendor()
    if vendor != "Open MPI" and (vendor != "MPICH" or version < (4, 3)):
        pytest.skip("this MPI cannot be told to pause")
    prefix, environment = launch_prefix(mpi, 2)
    environment |= {"HPCSCATTER_SLEEP": "1"}
    command = [*prefix, sys.executable, "-c", PROGRAM]
    printed = subprocess.check_output(command, env=environment, text=True, timeout=60)
    assert printed.split() == ["True", "True" if vendor == "MPICH" else "1"]
