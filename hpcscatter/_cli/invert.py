"""Recover an image from measurements."""

from __future__ import annotations

import argparse
import gc
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import hpcscatter as hs
from hpcscatter._cli import computing
from hpcscatter._cli.console import NotFitted
from hpcscatter._cli.data_options import add_data_arguments, read_data
from hpcscatter._cli.flags import DISPLAY, add, add_group, add_output, display_options, given
from hpcscatter._cli.spelling import with_flags
from hpcscatter._display import Display
from hpcscatter._errors import InputError
from hpcscatter._options import ERROR_BARS, IMAGE, INVERTING, MEDIUM_FILES, MODEL, Option
from hpcscatter._progress import duration, showing_only

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team
    from hpcscatter.inverse import Plan

USAGE = "%(prog)s DATA -o RESULT.h5 [options]"
MAIN_OPTIONS = ("--prior", "--absorbing", "--errors", "--uncertainty", "--domain", "--ranks")
_BEFORE = Option("--before FILE", "an earlier scan of the same body: image the change", Path)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, metavar="DATA", help="any file that convert reads")
    add_output(parser, "RESULT.h5", "the result; its picture is written beside it, as RESULT.png")
    add(parser, "--no-figure", "write no picture")
    add(parser, "--strict", "exit with status 3 unless the verdict is 'fits'")
    add_group(parser, "the model and its errors", (*MODEL, _BEFORE))
    add_group(parser, "what is known of the image", IMAGE)
    add_group(parser, "error bars", ERROR_BARS)
    add_data_arguments(parser)
    add_group(parser, "how the image is shown", DISPLAY)
    computing.add_computing_arguments(parser)
    computing.add_checkpoint_arguments(parser)


def run(args: argparse.Namespace, team: Team) -> None:
    from hpcscatter._storage.atomic import check_output
    from hpcscatter._storage.checkpoint import remove_checkpoint
    from hpcscatter.io._export import EXPORT_SUFFIXES, export_image
    from hpcscatter.problem import Microscope

    display = display_options(args)
    if args.output.suffix.lower() in (".png", ".pdf", ".html", *EXPORT_SUFFIXES):
        raise InputError(f"{args.output}: -o names the result, so end it in .h5, .mat or .npz")
    inputs = [args.data, *(getattr(args, each.name) for each in INVERTING if each.kind is Path)]
    computing.check_stored_output(args.output, inputs, team)
    figure = None if args.no_figure else args.output.with_suffix(".png")
    team.on_root(lambda: check_output(figure, inputs) if figure else None)
    plan = _plan(args, team)
    if args.dry_run:
        print(plan)
        computing.print_forecast("invert", plan, args, team)
        return

    folder = computing.checkpoint_folder(args.output)
    ranks: dict[str, Any] = {"comm": team.world.comm, "ranks_per_solve": args.ranks_per_solve}
    # The result's warnings are printed below, and once is enough.
    with showing_only(lambda record: not hasattr(record, "finding")):
        result = plan.run(checkpoint=folder, resume=args.resume, **ranks)
    if team.is_root:
        # The parts of a run refer to each other, so only the collector makes room for the file.
        gc.collect()
        warnings = tuple(map(with_flags, result.warnings))
        result = replace(result, command=args.command_line, warnings=warnings)
        hs.save(result, args.output)
        remove_checkpoint(folder)
        written = [args.output]
        if figure:
            hs.save_figure(result, figure, **display)
            written.append(figure)
        if isinstance(plan.data.acquisition.detection, Microscope):
            # The plain suffix could be that of the user's own frames.
            written.append(args.output.with_suffix(".index.tif"))
            export_image(result, written[-1], Display(unit=args.unit))
        print(*_summary(result), f"wrote {' and '.join(map(str, written))}", sep="\n")
        kind = "note" if result.verdict == "fits" else "warning"
        lines = [*(f"{kind}: {each}" for each in warnings), f"verdict: {result.verdict}"]
        print(*lines, sep="\n", flush=True)
    if args.strict and result.verdict != "fits":
        raise NotFitted


def _plan(args: argparse.Namespace, team: Team) -> Plan:
    """Read the files that the flags name, and compile the inversion."""
    from hpcscatter.inverse import plan_difference
    from hpcscatter.io._native.store import load_error_model, load_medium

    options = given(args, INVERTING) | {"seed": args.seed}
    if args.solver != "auto":
        options["solver"] = args.solver
    if args.matern:
        if args.prior not in (None, "gaussian"):
            raise InputError(f"--matern is a Gaussian prior; drop it or --prior {args.prior}")
        options["prior"] = hs.Matern(*options.pop("matern"))
    scans = [path for path in (args.data, args.calibration_scan, args.before) if path]
    read = partial(read_data, args=args, team=team, beside=scans)
    data, loaders = read(args.data), dict.fromkeys(MEDIUM_FILES, load_medium)
    for name, load in {**loaders, "errors": load_error_model}.items():
        if name in options:
            options[name] = team.on_root(partial(load, options[name]))
    if args.calibration_scan:
        options["calibration_scan"] = read(args.calibration_scan)
    if args.before:
        return plan_difference(data, read(args.before), **options)
    return hs.plan_inversion(data, **options)


def _summary(result: hs.Result) -> list[str]:
    import numpy as np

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
