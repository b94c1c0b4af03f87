"""The real command line, with `invert` replaced by a command that misbehaves on request."""

import errno
import os
import sys
import time

from hpcscatter._cli.computing import add_checkpoint_arguments, add_computing_arguments
from hpcscatter._cli.main import main
from hpcscatter._errors import HpcscatterError, InputError, SolverError
from hpcscatter._progress import log

ERRORS = {
    "input": InputError("the toy's input is bad"),
    "solver": SolverError("the toy's matrix is singular"),
    "memory": MemoryError(),
    "disk": OSError(errno.ENOSPC, "No space left on device", "toy.h5"),
    "bug": ZeroDivisionError("the toy has a bug"),
}


def add_arguments(parser):
    parser.add_argument("action", choices=["describe", "work", *ERRORS])
    add_computing_arguments(parser)
    add_checkpoint_arguments(parser)


def run(args, team):
    from hpcscatter._parallel.team import open_team

    with open_team(team.world.comm, args.ranks_per_solve) as workers:
        if args.action in ERRORS and team.rank == team.size - 1:
            raise ERRORS[args.action]
        if args.action == "work":
            work(workers)
        for _ in range(2):
            log.info("a step")
            log.warning("a doubt")
        ranks = workers.world.sum(1)
    if team.is_root:
        threads = os.environ["OPENBLAS_NUM_THREADS"]
        print(f"ranks={ranks} threads={threads} mpi={'mpi4py.MPI' in sys.modules}")


def work(team):
    from hpcscatter.forward._backend import petsc

    try:
        petsc()  # which likes to install signal handlers of its own
    except HpcscatterError:
        log.info("no PETSc")
    team.synchronise()
    log.info("working")
    for _ in range(6000):
        time.sleep(0.01)
        team.synchronise()


sys.modules["hpcscatter._cli.invert"] = sys.modules[__name__]
sys.exit(main())
