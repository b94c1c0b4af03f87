"""Convert measurements, a medium, a result or an error model to HDF5, MATLAB or NumPy."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hpcscatter._cli.data_options import add_data_arguments, data_files, data_options
from hpcscatter._errors import InputError

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team
    from hpcscatter.io._native.store import Stored


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="arrays (HDF5, MATLAB, .npz), a table (text, .xlsx), Touchstone, a qpimage series, "
        "an Institut Fresnel file, or a scan description (.toml)",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="the file to write: .h5, .mat or .npz; for an image also .vti, .vtk or .tif",
    )
    parser.add_argument(
        "--figure",
        type=Path,
        metavar="FILE",
        help="also draw the set-up and the data: .png or .pdf",
    )
    parser.add_argument("--unit", metavar="NAME", help="the unit of length, to label that figure")
    add_data_arguments(parser)


def run(args: argparse.Namespace, team: Team) -> None:
    summary = team.on_root(lambda: _convert(args))
    if team.is_root:
        print(f"{args.output}: {summary}")


def _convert(args: argparse.Namespace) -> str:
    from hpcscatter._cli.summary import summary
    from hpcscatter._storage.atomic import check_output
    from hpcscatter.io._containers.opening import check_suffix
    from hpcscatter.io._export import is_export
    from hpcscatter.io._native.store import save

    inputs = data_files(args.file, args)
    check_output(args.output, inputs)
    if not is_export(args.output):
        check_suffix(args.output)
    if args.figure:
        check_output(args.figure, inputs)
        if args.figure.suffix.lower() not in (".png", ".pdf") or args.figure == args.output:
            raise InputError(f"--figure is {args.figure}; give a file of its own, .png or .pdf")
    value = _read(args)
    if args.figure:
        _draw(value, args)
    save(value, args.output)
    return summary(value)


def _read(args: argparse.Namespace) -> Stored:
    from hpcscatter.io._importers.descriptions.template import template_for
    from hpcscatter.io._importers.reader import read_measurements
    from hpcscatter.io._native.store import contents_of_file, load

    options = data_options(args)
    contents = None if "names" in options else contents_of_file(args.file)
    if contents in ("a medium", "a result", "an error model"):
        if options:
            option = next(iter(options))
            raise InputError(f"{args.file} holds {contents}, and `{option}` is for data; omit it")
        return load(args.file)
    try:
        return read_measurements(args.file, **options)
    except InputError:
        # A file with our names lacks an option at most, which the message gives.
        if contents is None and (template := template_for(args.file)):
            print(template, end="", flush=True)
        raise


def _draw(value: Stored, args: argparse.Namespace) -> None:
    from hpcscatter.plotting import save_data_figure
    from hpcscatter.problem import Measurements, Result

    data = value.data if isinstance(value, Result) else value
    if not isinstance(data, Measurements):
        raise InputError(f"--figure draws measurements, and {args.file} has none; leave it out")
    save_data_figure(data, args.figure, unit=args.unit)
