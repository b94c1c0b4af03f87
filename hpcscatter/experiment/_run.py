"""A whole experiment: simulate, learn, invert with and without the error model, and report."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hpcscatter._parallel.team import Communicator, Team, open_team
from hpcscatter._progress import log
from hpcscatter._storage.atomic import check_output, write_failure
from hpcscatter._storage.checkpoint import Checkpoint, remove_checkpoint, stored_identity
from hpcscatter.experiment._inputs import Inputs, data_of, open_media, read_inputs
from hpcscatter.experiment._trials import try_model, without_warnings
from hpcscatter.inverse._compile.compiler import plan_inversion
from hpcscatter.inverse._invert import invert
from hpcscatter.io._native.store import load_error_model, load_result, save
from hpcscatter.learning._learn import learn
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._measurements import Measurements, some_wavenumbers
from hpcscatter.problem._medium import Medium
from hpcscatter.problem._result import Result

T = TypeVar("T", ErrorModel, Result)
OUTPUTS = ("data.h5", "truth.h5", "model.h5", "result.h5", "rlm.h5", "result.png", "report.html")
# The comparison has no use for these.
_NOT_FOR_COMPARISON = ("adapt", "uncertainty", "mcmc")


@dataclass(frozen=True)
class Comparison:
    """The image, and that of plain RLM if the first had an error model."""

    result: Result
    rlm: Result | None
    truth: Medium | None
    strict: bool


def run_experiment(
    experiment: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    resume: bool = False,
    comm: Communicator | None = None,
    ranks_per_solve: int = 1,
    solver: str = "auto",
    seed: int = 0,
) -> Result:
    """Simulate data, learn the model error, invert with it and without it, and write a report.

    Args:
        experiment: the name of a built-in experiment, such as "peaks", or the path of a TOML file.
        folder: where all files go. It is made if need be.
        resume: whether to skip the work that an interrupted call has left in the folder.
        comm: an mpi4py communicator whose ranks all make this call; None for this process alone.
        ranks_per_solve: how many ranks share each factorisation.
        solver: "auto", "mumps" or "superlu".
        seed: of the noise, the samples and the inversions.

    Returns:
        GMRLM's image; that of plain RLM, if the experiment has no error to learn.

    Raises:
        InputError: for a mistake in the file, or an output that would overwrite an input.
        SolverError: if a solve fails.
        Interrupted: if the job is asked to stop.
    """
    computing = {"comm": comm, "ranks_per_solve": ranks_per_solve, "solver": solver, "seed": seed}
    return compare(experiment, Path(folder), resume=resume, computing=computing).result


def compare(
    name: str | os.PathLike[str],
    folder: Path,
    *,
    resume: bool,
    computing: dict[str, Any],
    command: str = "",
) -> Comparison:
    """`computing` holds the keywords that all computing functions share."""
    with open_team(computing["comm"]) as team:
        inputs = team.on_root(lambda: read_inputs(name))
        if resume and name == "peaks":
            inputs = team.on_root(partial(_as_begun, inputs, folder))
        experiment, truth, model = inputs.experiment, inputs.truth, inputs.model
        team.on_root(lambda: _prepare_folder(folder, inputs.paths))
        data = data_of(inputs, computing)
        # Bad options are refused now, not after the learning.
        plan_inversion(data, **inputs.options)
        identity = {**experiment.identity(), "seed": computing["seed"], "scattered": data.values}
        steps = _Steps(folder, identity, team, resume, computing)
        for value, file in ((data, "data.h5"), (truth, "truth.h5")):
            if value is not None:
                steps.save(value, file)

        def image(**common: Any) -> Result:
            result = replace(
                invert(data, errors=model, **inputs.options, **common), command=command
            )
            if not experiment.learns or model is None:
                return result
            learning = {"learning": sum(model.timings.values())}
            return replace(result, timings=result.timings | learning)

        def comparison(**common: Any) -> Result:
            options = {k: v for k, v in inputs.options.items() if k not in _NOT_FOR_COMPARISON}
            # Plain RLM also gets the stop that the model has found, unless that adapts.
            used = np.flatnonzero(result.used | bool(inputs.options.get("adapt")))
            with without_warnings():
                plain = invert(some_wavenumbers(data, used), **options, **common)
            return replace(plain, command=command)

        if experiment.learns:
            learned = partial(_learned, inputs, data)
            steps.do("learning the error model", "model.h5", learned, load_error_model)
            # As it is in the file, in single precision, so that a resumed run has the same.
            model = team.on_root(lambda: load_error_model(folder / "model.h5"))
        title = "GMRLM, with the error model" if model else "inverting"
        result = steps.do(title, "result.h5", image, load_result)
        rlm = None
        if model:
            rlm = steps.do("plain RLM, for comparison", "rlm.h5", comparison, load_result)
        outcome = Comparison(result, rlm, truth, experiment.strict)
        team.on_root(
            lambda: _write_pictures(outcome, folder, inputs.paths[0].stem, experiment.display)
        )
        team.on_root(lambda: remove_checkpoint(folder / "run.checkpoint"))
        return outcome


def _as_begun(inputs: Inputs, folder: Path) -> Inputs:
    """The `peaks` of release 1.0 had the paper's count and components, and resumes with them."""
    if str(stored_identity(folder / "run.checkpoint").get("count")) != "200":
        return inputs
    experiment = replace(inputs.experiment, count=200, components=4, only_useful=False)
    return replace(inputs, experiment=experiment)


def _learned(
    inputs: Inputs, data: Measurements, *, checkpoint: Path, resume: bool, **computing: Any
) -> ErrorModel:
    experiment = inputs.experiment
    shared = {"truer": experiment.truer, "equipment": experiment.equipment, **computing}
    shared["material"] = experiment.inverting.get("material")
    own = experiment.media and open_media(experiment.media, inputs.paths[0].parent)
    with own or nullcontext(experiment.family) as media:
        model = learn(
            data,
            media,
            mesh=experiment.mesh,
            count=experiment.count,
            components=experiment.components,
            only_useful=experiment.only_useful,
            checkpoint=checkpoint,
            resume=resume,
            **shared,
        )
        if not experiment.trials:
            return model
        return try_model(model, media, like=data, trials=experiment.trials, **shared)


class _Steps:
    """Work whose outcome is a file, with a checkpoint that says which files are finished."""

    def __init__(
        self,
        folder: Path,
        identity: dict[str, Any],
        team: Team,
        resume: bool,
        computing: dict[str, Any],
    ) -> None:
        self._folder, self._team, self._keywords = folder, team, {"resume": resume, **computing}
        self._finished = Checkpoint(folder / "run.checkpoint", identity, team, resume=resume)

    def save(self, value: Measurements | Medium | ErrorModel | Result, file: str) -> None:
        self._team.on_root(lambda: save(value, self._folder / file))

    def do(self, title: str, file: str, work: Callable[..., T], load: Callable[[Path], T]) -> T:
        path, checkpoint = self._folder / file, self._folder / f"{file}.checkpoint"
        if self._team.on_root(lambda: self._finished.load(file) is not None and path.exists()):
            log.info("== %s: done already", title)
            value = self._team.on_root(lambda: load(path))
        else:
            log.info("== %s", title)
            value = work(checkpoint=checkpoint, **self._keywords)
            if self._team.is_root:
                save(value, path)
                self._finished.save(file, {})
        self._team.on_root(lambda: remove_checkpoint(checkpoint))
        return value


def _prepare_folder(folder: Path, inputs: tuple[Path, ...]) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(folder, error) from error
    for name in OUTPUTS:
        check_output(folder / name, inputs)


def _write_pictures(outcome: Comparison, folder: Path, title: str, display: dict[str, Any]) -> None:
    from hpcscatter.plotting._figure import save_figure
    from hpcscatter.plotting._page import write_report

    result, truth = outcome.result, outcome.truth
    save_figure(result, folder / "result.png", truth=truth, **display)
    write_report(
        result, folder / "report.html", truth=truth, baseline=outcome.rlm, title=title, **display
    )
