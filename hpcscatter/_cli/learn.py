"""Learn an error model: from simulations, from scans of known targets, or from samples."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcscatter._cli.computing import (
    MESHES,
    add_checkpoint_arguments,
    add_computing_arguments,
    check_stored_output,
    checkpoint_folder,
    computing_options,
    print_forecast,
)
from hpcscatter._cli.data_options import add_data_arguments, add_material_argument, read_data
from hpcscatter._errors import InputError, SolverError
from hpcscatter._progress import log

if TYPE_CHECKING:
    from hpcscatter._parallel.team import Team
    from hpcscatter.learning._equipment import Equipment
    from hpcscatter.problem._error_model import ErrorModel

USAGE = "%(prog)s (--like DATA | --scan FILE MEDIUM ... | --samples ERRORS) -o MODEL.h5 [options]"
MAIN_OPTIONS = ("--family", "--media", "--truer", "--mesh", "--count", "--ranks")
_SPREADS = {
    "position": "of each coordinate of a line source or receiver, in the data's unit of length",
    "angle": "of the direction of a plane wave or far-field receiver, in radians",
    "gain": "of each antenna's amplitude, as a fraction",
    "phase": "of each antenna's phase, in radians",
    "wavenumber": "of the background wavenumber, as a fraction",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--like", type=Path, metavar="DATA", help="simulate samples for the set-up of these data"
    )
    source.add_argument(
        "--scan",
        nargs=2,
        action="append",
        dest="scans",
        type=Path,
        metavar=("FILE", "MEDIUM"),
        help="a measured scan, in any format, and its known target; may be repeated",
    )
    source.add_argument(
        "--samples", type=Path, metavar="ERRORS", help="fit your own samples of the error"
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="MODEL.h5", help="the error model"
    )
    parser.add_argument(
        "--components",
        type=_components,
        default="auto",
        metavar="K|auto",
        help="components of each mixture (default: chosen by held-out likelihood)",
    )
    _add_simulation_arguments(parser)
    add_computing_arguments(parser)
    add_checkpoint_arguments(parser)


def run(args: argparse.Namespace, team: Team) -> None:
    from hpcscatter._storage.checkpoint import remove_checkpoint
    from hpcscatter.io._native.store import save
    from hpcscatter.learning._evidence import describe, describe_trials
    from hpcscatter.learning._script import split_media

    media_file = split_media(args.media)[0] if args.media else None
    inputs = [args.like, args.samples, media_file, *(target for _, target in args.scans or ())]
    check_stored_output(args.output, inputs, team)
    if args.dry_run:
        _forecast(args, team)
        return
    with ExitStack() as stack:
        if args.samples:
            model, tried = _from_samples(args, team), None
        elif args.scans:
            model, tried = _from_scans(args, team, stack), None
        else:
            model, tried = _from_simulations(args, team, stack)
        team.on_root(lambda: save(model, args.output))
        if team.is_root:
            print(describe(model), flush=True)
        # The model is safe on disk before the trials, which can fail or be stopped.
        if tried:
            try:
                model = tried()
            except (InputError, SolverError) as error:
                log.warning("the model is written, but could not be tried: %s", error)
            else:
                team.on_root(lambda: save(model, args.output))
    if args.like:
        team.on_root(lambda: remove_checkpoint(checkpoint_folder(args.output)))
    if team.is_root:
        trials = "" if model.trials is None else f"\n{describe_trials(model)}\n"
        print(f"{trials}wrote {args.output}")


def _add_simulation_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("samples to simulate, with --like")
    media = group.add_mutually_exclusive_group()
    media.add_argument(
        "--family",
        metavar="bumps|square|tissue|head[:FACTOR]",
        help="built-in random media, perhaps with a factor on their contrast",
    )
    media.add_argument(
        "--media",
        metavar="FILE|FILE.py:FUNCTION",
        help="your own: a medium file whose q is a stack, or a function(rng) that returns a Medium",
    )
    add_material_argument(group, "the media's own")
    group.add_argument(
        "--mesh",
        metavar="M",
        help=f"the mesh to invert on: {MESHES} (default: auto)",
    )
    group.add_argument(
        "--truer",
        metavar="MODEL",
        help="what stands for the truth: height:LEAST:GREATEST for 3D objects of such heights, "
        "density:LEAST:GREATEST for the density (1+q)^c with c in that range, te, acoustic, "
        "maxwell or a mesh; join several by commas (default: auto)",
    )
    group.add_argument(
        "--only-useful",
        action="store_true",
        help="skip the wavenumbers at which the mesh is off by over a quarter of the field",
    )
    group.add_argument(
        "--trials",
        type=int,
        metavar="N",
        help="fresh samples to invert with and without the model (default: 3; 0 for none)",
    )
    group.add_argument(
        "--count", type=int, metavar="N", help="samples (default: 200, or all media in the file)"
    )
    group = parser.add_argument_group(
        "uncertain equipment, with --like or --scan (standard deviations)"
    )
    for name, text in _SPREADS.items():
        group.add_argument(f"--{name}-spread", type=float, default=0.0, metavar="X", help=text)
    add_data_arguments(parser)


def _forecast(args: argparse.Namespace, team: Team) -> None:
    if not args.like:
        raise InputError(
            "--dry-run goes with --like; the other forms solve little, so just run them"
        )
    known = {
        name: value
        for name in ("mesh", "count", "truer")
        if (value := getattr(args, name)) is not None
    }
    print_forecast("learn", read_data(args.like, args, team), args, team, **known)


def _from_simulations(
    args: argparse.Namespace, team: Team, stack: ExitStack
) -> tuple[ErrorModel, Callable[[], ErrorModel] | None]:
    """The model, and the call that tries it, if that is wanted."""
    from hpcscatter.experiment._inputs import open_media
    from hpcscatter.experiment._trials import DEFAULT_TRIALS, try_model
    from hpcscatter.learning._learn import learn

    if not (args.family or args.media):
        raise InputError("--like needs media to learn from; add --family or --media")
    trials = DEFAULT_TRIALS if args.trials is None else args.trials
    if trials < 0:
        raise InputError(f"--trials is {trials}; give 0 or more")
    shared: dict[str, Any] = {
        "equipment": _equipment(args),
        "material": args.material,
        "truer": "auto" if args.truer is None else args.truer,
        **computing_options(args, team),
    }
    data = read_data(args.like, args, team)
    media = args.family or stack.enter_context(open_media(args.media))
    model = learn(
        data,
        media,
        mesh="auto" if args.mesh is None else args.mesh,
        count=args.count,
        components=args.components,
        only_useful=args.only_useful,
        checkpoint=checkpoint_folder(args.output),
        resume=args.resume,
        **shared,
    )
    tried = partial(try_model, model, media, like=data, trials=trials, **shared)
    return model, tried if trials else None


def _equipment(args: argparse.Namespace) -> Equipment:
    from hpcscatter.learning._equipment import Equipment

    return Equipment(**{name: getattr(args, f"{name}_spread") for name in _SPREADS})


def _from_scans(args: argparse.Namespace, team: Team, stack: ExitStack) -> ErrorModel:
    from hpcscatter.experiment._inputs import open_media
    from hpcscatter.experiment._scans import learn_from_scans
    from hpcscatter.io._native.store import load_medium

    unused = {
        name: getattr(args, name)
        for name in ("mesh", "truer", "material", "only_useful", "trials", "resume")
    }
    for name, value in (unused | {"components": args.components != "auto"}).items():
        if value:
            raise InputError(f"--{name.replace('_', '-')} does not go with --scan; leave it out")
    scans = [scan for scan, _ in args.scans]
    return learn_from_scans(
        [
            (read_data(scan, args, team, scans), team.on_root(partial(load_medium, target)))
            for scan, target in args.scans
        ],
        equipment=_equipment(args),
        media=args.family or (args.media and stack.enter_context(open_media(args.media))),
        count=args.count,
        comm=team.world.comm,
        solver=args.solver,
        seed=args.seed,
    )


def _from_samples(args: argparse.Namespace, team: Team) -> ErrorModel:
    from hpcscatter.io._native.samples import open_error_samples
    from hpcscatter.learning._learn import learn_from_samples

    simulation = argparse.ArgumentParser()
    _add_simulation_arguments(simulation)
    for name, default in vars(simulation.parse_args([])).items():
        if getattr(args, name) != default:
            raise InputError(
                f"--{name.replace('_', '-')} goes with --like, not with --samples; leave it out"
            )
    # Every rank opens the file, to read its own share.
    with open_error_samples(args.samples) as (acquisition, errors):
        return learn_from_samples(
            acquisition,
            errors,
            modelled=errors.modelled,
            components=args.components,
            comm=team.world.comm,
            seed=args.seed,
        )


def _components(text: str) -> Any:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor 'auto'")
    return text if text == "auto" else int(text)
