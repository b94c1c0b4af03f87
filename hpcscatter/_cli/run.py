"""Run a whole experiment: simulate, learn, invert with and without the error model, report."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hpcscatter._built_in import EXPERIMENTS
from hpcscatter._cli.computing import (
    add_checkpoint_arguments,
    add_computing_arguments,
    computing_options,
    print_forecast,
)
from hpcscatter._cli.console import NotFitted

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team
    from hpcscatter.experiment._run import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment", metavar="EXPERIMENT", help=f"{', '.join(EXPERIMENTS)}, or a TOML file"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for all files (default: the experiment's name)",
    )
    add_computing_arguments(parser)
    add_checkpoint_arguments(parser)


def run(args: argparse.Namespace, team: Team) -> None:
    from hpcscatter.experiment._inputs import read_inputs
    from hpcscatter.experiment._run import compare

    if args.dry_run:
        inputs = team.on_root(lambda: read_inputs(args.experiment))
        given = {
            "count": inputs.experiment.count,
            "truer": inputs.experiment.truer,
            **inputs.options,
        }
        names = ("mesh", "count", "truer", "prior", "adapt", "resolution")
        known = {name: given[name] for name in names if isinstance(given.get(name), str | int)}
        for task in ("learn", "invert") if inputs.experiment.learns else ("invert",):
            print_forecast(task, inputs.like, args, team, **known)
        return
    folder = args.output or Path(Path(args.experiment).stem)
    computing = computing_options(args, team)
    outcome = compare(
        args.experiment, folder, resume=args.resume, computing=computing, command=args.command_line
    )
    if team.is_root:
        print(
            *_table(outcome), f"wrote {folder / 'result.h5'} and {folder / 'report.html'}", sep="\n"
        )
    if outcome.strict and outcome.result.verdict != "fits":
        raise NotFitted


def _table(outcome: Comparison) -> list[str]:
    from hpcscatter._progress import duration

    settings = outcome.result.settings
    rows = [["", "error", "squared", "wavenumbers", "inversion", "with learning", "verdict"]]
    results = {"RLM": outcome.result}
    if outcome.rlm is not None:
        results = {"RLM": outcome.rlm, "GMRLM": outcome.result}
    for name, result in results.items():
        errors = ["-", "-"]
        if outcome.truth is not None and outcome.truth.q.any():
            error = result.medium.error(outcome.truth)
            errors = [f"{100 * value:.3g}%" for value in (error, error**2)]
        seconds, used = (
            result.timings["total"],
            f"{result.used.sum()} of {len(outcome.result.used)}",
        )
        whole = seconds + result.timings.get("learning", 0)
        rows.append(
            [name, *errors, used, duration(seconds), duration(whole), result.verdict or "-"]
        )
    return [
        f"mesh {settings['mesh']}, solver {settings['solver']}, {settings['ranks']} rank(s)",
        *(f"{row[0]:6}" + "".join(f"{cell:>14}" for cell in row[1:]) for row in rows),
    ]
