"""Simulate the measurements of a known medium."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hpcscatter._cli.computing import (
    MESHES,
    add_computing_arguments,
    check_stored_output,
    computing_options,
    print_forecast,
)
from hpcscatter._cli.data_options import add_data_arguments, add_material_argument, read_data

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "medium", type=Path, metavar="MEDIUM", help="a file with x, y and q, or a result"
    )
    parser.add_argument(
        "--like",
        type=Path,
        required=True,
        metavar="DATA",
        help="data that give the wavenumbers, sources, receivers and domain",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DATA.h5", help="the data to write"
    )
    parser.add_argument("--mesh", default="auto", metavar="M", help=f"{MESHES} (default: auto)")
    parser.add_argument(
        "--noise",
        type=float,
        default=0.0,
        metavar="X",
        help="complex Gaussian noise to add, as a fraction of the rms field (default: none)",
    )
    add_material_argument(parser, "the medium's own")
    add_data_arguments(parser)
    add_computing_arguments(parser)


def run(args: argparse.Namespace, team: Team) -> None:
    from hpcscatter.forward._simulate import simulate
    from hpcscatter.io._native.store import load_image, save

    check_stored_output(args.output, (args.medium, args.like), team)
    medium, like = team.on_root(lambda: load_image(args.medium)), read_data(args.like, args, team)
    if args.dry_run:
        print_forecast("simulate", like, args, team, mesh=args.mesh)
        return
    data = simulate(
        medium,
        like,
        mesh=args.mesh,
        material=args.material,
        noise=args.noise,
        **computing_options(args, team),
    )
    team.on_root(lambda: save(data, args.output))
    if team.is_root:
        print(f"wrote {args.output}")
