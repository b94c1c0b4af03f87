"""Recover an image from measurements."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcscatter._cli.computing import (
    MESHES,
    add_checkpoint_arguments,
    add_computing_arguments,
    check_stored_output,
    checkpoint_folder,
    print_forecast,
)
from hpcscatter._cli.console import NotFitted, leaving_out_findings
from hpcscatter._cli.data_options import add_data_arguments, add_material_argument, read_data
from hpcscatter._cli.display_options import add_display_arguments, display_options, number
from hpcscatter._cli.spelling import with_flags
from hpcscatter._display import Display
from hpcscatter._errors import InputError

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team
    from hpcscatter.problem._result import Result

USAGE = "%(prog)s DATA -o RESULT.h5 [options]"
MAIN_OPTIONS = ("--prior", "--absorbing", "--errors", "--uncertainty", "--domain", "--ranks")
_MEDIA = {
    "start": "the first guess (default: the prior's mean)",
    "prior_mean": "the prior's mean (default: zero)",
    "support": "the image is held at zero wherever this medium is zero",
    "known": "a body that was also in place during the scan without the target",
    "calibration_target": "the medium of which --calibration-scan is a scan",
}
_UNSET = (None, False, "newton", "auto")
# Options that go to `invert` as they are.
_PLAIN = (
    "adapt",
    "mesh",
    "noise",
    "absorbing",
    "conductivity",
    "material",
    "bounds",
    "resolution",
    "update",
    "physics",
    "metal",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="any file that convert reads")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="RESULT.h5",
        help="the result; its picture is written beside it, as RESULT.png",
    )
    parser.add_argument("--no-figure", action="store_true", help="write no picture")
    parser.add_argument(
        "--strict", action="store_true", help="exit with status 3 unless the verdict is 'fits'"
    )
    _add_model_arguments(parser)
    _add_image_arguments(parser)
    group = parser.add_argument_group("error bars")
    group.add_argument("--uncertainty", action="store_true", help="add Laplace error bars, q_std")
    group.add_argument(
        "--mcmc",
        type=int,
        default=0,
        metavar="STEPS",
        help="also check them with a Markov chain on each rank; for small problems",
    )
    add_data_arguments(parser)
    add_display_arguments(parser)
    add_computing_arguments(parser)
    add_checkpoint_arguments(parser)


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the model and its errors")
    group.add_argument(
        "--physics",
        choices=("scalar", "te", "acoustic", "maxwell"),
        help="the equation; acoustic recovers the density too, and maxwell needs polarised "
        "antennas in 3D (default: the file's, or scalar)",
    )
    group.add_argument(
        "--before",
        type=Path,
        metavar="FILE",
        help="an earlier scan of the same, unknown body: image the change, qualitatively",
    )
    group.add_argument(
        "--calibration-scan",
        type=Path,
        metavar="FILE",
        help="a scan of --calibration-target by the same equipment, raw as DATA is, or converted",
    )
    group.add_argument("--errors", type=Path, metavar="MODEL.h5", help="an error model from learn")
    group.add_argument(
        "--adapt",
        action="store_true",
        help="correct a cheap mesh with a few accurate solves at the current image",
    )
    group.add_argument("--mesh", metavar="M", help=f"{MESHES} (default: that of --errors, or auto)")
    group.add_argument(
        "--noise",
        type=float,
        metavar="X",
        help="rms noise as a fraction of the rms field (default: estimated)",
    )
    group.add_argument(
        "--update",
        choices=("newton", "paper"),
        default="newton",
        help="Gauss-Newton, or Algorithm 2 of Jia et al. (default: newton)",
    )


def _add_image_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what is known of the image")
    group.add_argument(
        "--prior",
        choices=("gaussian", "tv", "paper"),
        default="gaussian",
        help="smooth, with sharp edges, or that of Jia et al. (default: gaussian)",
    )
    group.add_argument(
        "--matern",
        nargs=3,
        type=float,
        metavar=("DEVIATION", "LENGTH", "SMOOTHNESS"),
        help="the Gaussian prior, with LENGTH a fraction of the domain (default: fitted)",
    )
    group.add_argument("--absorbing", action="store_true", help="recover a complex q, Im q >= 0")
    group.add_argument(
        "--conductivity", action="store_true", help="the same, with Im q falling as 1/frequency"
    )
    add_material_argument(group, "the law that the data favour, if there is loss")
    group.add_argument("--metal", action="store_true", help="the object may hold conductors")
    group.add_argument(
        "--bounds",
        nargs=2,
        type=number,
        metavar=("MIN", "MAX"),
        help="of Re q; complex bounds, such as -0.5-0.2j 2+1j, hold for Im q too",
    )
    for name, text in _MEDIA.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=Path, metavar="MEDIUM", help=text)
    group.add_argument(
        "--resolution",
        type=int,
        metavar="N",
        help="nodes along the domain's longer side (default: from the shortest wavelength)",
    )


def run(args: argparse.Namespace, team: Team) -> None:
    from hpcscatter._storage.atomic import check_output
    from hpcscatter._storage.checkpoint import remove_checkpoint
    from hpcscatter.inverse._compile.compiler import plan_inversion
    from hpcscatter.inverse._compile.difference import plan_difference
    from hpcscatter.io._export import EXPORT_SUFFIXES, export_image
    from hpcscatter.io._native.store import save
    from hpcscatter.problem._detector import Microscope

    display = display_options(args)
    if args.output.suffix.lower() in (".png", ".pdf", ".html", *EXPORT_SUFFIXES):
        raise InputError(f"{args.output}: -o names the result, so end it in .h5, .mat or .npz")
    inputs = [
        args.data,
        args.errors,
        args.calibration_scan,
        *(getattr(args, name) for name in _MEDIA),
    ]
    check_stored_output(args.output, inputs, team)
    figure = None if args.no_figure else args.output.with_suffix(".png")
    team.on_root(lambda: check_output(figure, inputs) if figure else None)
    scans = [path for path in (args.data, args.calibration_scan, args.before) if path]
    data, options = read_data(args.data, args, team, scans), team.on_root(lambda: _options(args))
    options |= {"solver": args.solver, "seed": args.seed}
    if args.calibration_scan:
        options["calibration_scan"] = read_data(args.calibration_scan, args, team, scans)
    if args.before:
        given = {name: value for name, value in options.items() if value not in _UNSET}
        plan = plan_difference(data, read_data(args.before, args, team, scans), **given)
    else:
        plan = plan_inversion(data, **options)
    if args.dry_run:
        if team.is_root:
            print(plan)
        print_forecast("invert", plan, args, team)
        return

    folder = checkpoint_folder(args.output)
    ranks: dict[str, Any] = {"comm": team.world.comm, "ranks_per_solve": args.ranks_per_solve}
    with leaving_out_findings():
        result = plan.run(checkpoint=folder, resume=args.resume, **ranks)
    if team.is_root:
        warnings = tuple(map(with_flags, result.warnings))
        result = replace(result, command=args.command_line, warnings=warnings)
        save(result, args.output)
        remove_checkpoint(folder)
        stack = None
        if isinstance(data.acquisition.detection, Microscope):
            # The plain suffix could be that of the user's own frames.
            stack = args.output.with_suffix(".index.tif")
            export_image(result, stack, Display(unit=args.unit))
        if figure:
            from hpcscatter.plotting._figure import save_figure

            save_figure(result, figure, **display)
        print(
            *_summary(result),
            "wrote " + " and ".join(str(each) for each in (args.output, figure, stack) if each),
            *(f"warning: {warning}" for warning in result.warnings),
            f"verdict: {result.verdict}",
            sep="\n",
            flush=True,
        )
    if args.strict and result.verdict != "fits":
        raise NotFitted


def _options(args: argparse.Namespace) -> dict[str, Any]:
    from hpcscatter.inverse._priors.matern import Matern
    from hpcscatter.io._native.store import load_error_model, load_medium

    if args.matern and args.prior != "gaussian":
        raise InputError(
            f"--matern describes the prior 'gaussian'; drop it or --prior {args.prior}"
        )
    paths = {name: getattr(args, name) for name in _MEDIA}
    return {
        **{name: getattr(args, name) for name in (*_PLAIN, "uncertainty", "mcmc")},
        **{name: load_medium(path) for name, path in paths.items() if path},
        "errors": load_error_model(args.errors) if args.errors else None,
        "prior": Matern(*args.matern) if args.matern else args.prior,
    }


def _summary(result: Result) -> list[str]:
    import numpy as np

    from hpcscatter._progress import duration

    def extent(values: Any, style: str) -> str:
        return " to ".join(dict.fromkeys(f"{end:{style}}" for end in (values.min(), values.max())))

    q, used = result.medium.q, result.used
    image = f"image: {' x '.join(map(str, q.shape[::-1]))} nodes, Re q {extent(q.real, '.3g')}"
    lines = [image + (f", Im q {extent(q.imag, '.3g')}" if np.iscomplexobj(q) else "")]
    residual = extent(result.misfit[used], ".1%")
    fit = f"fit: {used.sum()} of {len(used)} wavenumbers, residual {residual}"
    if result.settings["noise_given"]:
        fit += f", against a noise of {extent(result.noise[used], '.1%')}"
    if result.held_out is not None:
        fit += f"; held out, {extent(result.held_out[used], '.1%')}"
    lines.append(fit)
    if result.resolution:
        lines.append(
            f"resolution: {result.resolution.describe()}, in the data's unit; no data can reveal "
            "a wrong wavelength, which only rescales the image"
        )
    if result.settings.get("error_model_used"):
        lead = result.settings["error_model_evidence"]
        lines.append(f"error model: used, with an evidence of {lead:.2g} for each reading")
    if result.uncertainty:
        lines.append(
            f"error bars: the median q_std is {np.median(result.uncertainty.q_std.real):.2g}"
        )
        lines += [f"  {with_flags(note)}" for note in result.uncertainty.notes]
    if chains := result.chains:
        lines.append(
            f"chains: {chains.count} of {chains.steps} steps, {chains.acceptance:.0%} accepted, "
            f"R-hat up to {chains.r_hat.real.max():.3f}, median effective sample size "
            f"{np.median(chains.effective_samples.real):.0f}, median q_std "
            f"{np.median(chains.q_std.real):.2g}"
        )
    counts = ", ".join(f"{count} on {mesh}" for mesh, count in result.factorisations.items())
    lines.append(f"time: {duration(result.timings['total'])}; factorisations: {counts}")
    return lines
