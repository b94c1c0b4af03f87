"""Convert measurements, a medium, a result or an error model to HDF5, MATLAB or NumPy."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcscatter._cli.data_options import add_data_arguments, data_files, data_options
from hpcscatter._display import Display
from hpcscatter._errors import InputError

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team
    from hpcscatter.io._native.store import Stored

_OPTICS = {
    "wavelength": "that of the light, in vacuum",
    "pixel_size": "the camera's pitch over the magnification",
    "aperture": "the objective's numerical aperture",
    "medium_index": "the refractive index around the sample",
}
_NEEDED = ("leds", *_OPTICS, "depth")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="arrays (HDF5, MATLAB, .npz), a table (text, .xlsx), Touchstone, a qpimage series, "
        "an Institut Fresnel file, a scan description (.toml), or TIFF frames",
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
    parser.add_argument(
        "--unit", metavar="NAME", help="the unit of length, to label that figure or a TIFF"
    )
    add_data_arguments(parser)
    group = parser.add_argument_group(
        "a TIFF stack or folder of micrographs, with lengths in one unit"
    )
    group.add_argument(
        "--leds", metavar="FILE", help="a table of na_x, na_y, or of the LEDs' x, y, z"
    )
    for name, meaning in _OPTICS.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="X", help=meaning)
    group.add_argument(
        "--depth",
        type=float,
        nargs=2,
        metavar=("Z0", "Z1"),
        help="the range of z that holds the sample",
    )
    group.add_argument(
        "--dark",
        metavar="FILE",
        help="frames without light; those without the sample are --incident",
    )
    group.add_argument("--holograms", action="store_true", help="the frames are off-axis holograms")


def run(args: argparse.Namespace, team: Team) -> None:
    summary = team.on_root(lambda: _convert(args))
    if team.is_root:
        print(f"{args.output}: {summary}")


def _convert(args: argparse.Namespace) -> str:
    from hpcscatter._cli.summary import summary
    from hpcscatter._storage.atomic import check_output
    from hpcscatter.io._containers.opening import check_suffix
    from hpcscatter.io._export import export_image, is_export
    from hpcscatter.io._native.store import save

    sources = (each for each in (args.file, args.leds, args.dark) if each)
    inputs = [file for source in sources for file in data_files(source, args)]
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
    if is_export(args.output):
        export_image(value, args.output, Display(unit=args.unit))
    else:
        save(value, args.output)
    return summary(value)


def _read(args: argparse.Namespace) -> Stored:
    from hpcscatter.io._importers.descriptions.template import template_for
    from hpcscatter.io._importers.reader import read_measurements
    from hpcscatter.io._native.store import contents_of_file, load

    options = data_options(args)
    if any(getattr(args, name) not in (None, False) for name in (*_NEEDED, "dark", "holograms")):
        return _read_frames(args, options)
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


def _read_frames(args: argparse.Namespace, options: dict[str, Any]) -> Stored:
    from hpcscatter.io import read_tiffs

    if missing := [f"`{name}`" for name in _NEEDED if getattr(args, name) is None]:
        raise InputError(f"TIFF frames also need {', '.join(missing)}")
    if other := options.keys() - {"incident"}:
        raise InputError(f"`{min(other)}` does not apply to TIFF frames; leave it out")
    given = {name: getattr(args, name) for name in (*_NEEDED, "dark", "incident", "holograms")}
    return read_tiffs(args.file, **given)


def _draw(value: Stored, args: argparse.Namespace) -> None:
    from hpcscatter.plotting import save_data_figure
    from hpcscatter.problem import Measurements, Result

    data = value.data if isinstance(value, Result) else value
    if not isinstance(data, Measurements):
        raise InputError(f"--figure draws measurements, and {args.file} has none; leave it out")
    save_data_figure(data, args.figure, unit=args.unit)
