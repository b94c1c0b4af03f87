"""The options that all computing commands share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hpcscatter as hs
from hpcscatter._cli.flags import add
from hpcscatter._parallel.cores import threads_per_rank, usable_cores

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team

# --ranks starts processes from one machine, so a larger number is a slip of the finger.
_MOST_RANKS = 4096
_LARGEST_SEED = 2**63 - 1  # what a file's attribute can hold
_SECONDS_PER_UNIT = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def add_computing_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("computing")
    add(group, "--seed N", "seed of all random numbers (default 0)", _seed, default=0)
    solver = "sparse direct solver (default: MUMPS, else SuperLU; our own for many sources)"
    add(group, "--solver {auto,mumps,superlu}", solver, default="auto")
    ranks = "start N MPI ranks, or one per core (default: one, or those of your own launcher)"
    add(group, "--ranks N|auto", ranks, _ranks)
    sharing = "ranks that share each factorisation, for factors too large for one (default 1)"
    add(group, "--ranks-per-solve N", sharing, _rank_count, default=1)
    add(group, "--dry-run", "only print the unknowns, the memory of each rank and a rough time")


def computing_options(args: argparse.Namespace, team: Team) -> dict[str, Any]:
    """The keywords that every public computing function takes."""
    return {
        "comm": team.world.comm,
        "ranks_per_solve": args.ranks_per_solve,
        "solver": args.solver,
        "seed": args.seed,
    }


def wanted_ranks(args: argparse.Namespace) -> int:
    """What --ranks asks for."""
    ranks = getattr(args, "ranks", None) or 1
    if ranks != "auto":
        return ranks
    groups = usable_cores() // threads_per_rank() // args.ranks_per_solve
    return max(1, groups) * args.ranks_per_solve


def print_forecast(
    task: Any, like: Any, args: argparse.Namespace, team: Team, **known: Any
) -> None:
    """Answer --dry-run."""
    ranks = wanted_ranks(args) if args.ranks else team.world.size
    cost = hs.forecast(task, like, ranks=ranks, ranks_per_solve=args.ranks_per_solve, **known)
    print(f"{task} on {ranks} rank(s): {cost}")


def add_checkpoint_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("stopping and resuming")
    add(group, "--resume", "go on from the checkpoint, if there is one")
    limit = "stop with status 75 before this much time has passed: 90s, 30m, 12h or [D-]HH:MM:SS"
    add(group, "--walltime TIME", limit, parse_walltime)


def check_stored_output(output: Path, inputs: Iterable[Path | None], team: Team) -> None:
    """Refuse, before the work, a file that could not be saved after it."""
    from hpcscatter._storage.atomic import check_output
    from hpcscatter.io._containers.opening import check_suffix

    check_suffix(output)
    team.on_root(lambda: check_output(output, inputs))


def checkpoint_folder(output: Path) -> Path:
    return Path(f"{output}.checkpoint")


def parse_walltime(text: str) -> float:
    """Return the seconds in a number with a unit, or in [[D-]HH:]MM:SS as SLURM prints it."""
    seconds = 0.0
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d*)?|\.\d+)([smhd]?)", text):
        seconds = float(match[1]) * _SECONDS_PER_UNIT[match[2]]
    elif match := re.fullmatch(r"(?:(?:(\d{1,4})-)?(\d{1,4}):)?(\d{1,4}):(\d\d?)", text):
        parts = zip(match.groups("0"), "dhms", strict=True)
        seconds = sum(int(part) * _SECONDS_PER_UNIT[unit] for part, unit in parts)
    if seconds <= 0:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a positive time; write 90s, 30m, 12h or [D-]HH:MM:SS"
        )
    return seconds


def _seed(text: str) -> int:
    return _whole_number(text, 0, _LARGEST_SEED)


def _rank_count(text: str) -> int:
    return _whole_number(text, 1, _MOST_RANKS)


def _ranks(text: str) -> int | str:
    return text if text == "auto" else _rank_count(text)


def _whole_number(text: str, least: int, most: int) -> int:
    if not (text.isdecimal() and least <= int(text) <= most):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")
    return int(text)
