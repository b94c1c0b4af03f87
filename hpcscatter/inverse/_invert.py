"""From measurements to an image."""

import os
from collections.abc import Sequence
from dataclasses import fields
from typing import Literal

from hpcscatter._parallel.team import Communicator, open_team
from hpcscatter.forward._engine import Engine
from hpcscatter.inverse._compile.compiler import plan_inversion
from hpcscatter.inverse._compile.options import Options
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.inverse._protocols import Instrument, Likelihood, Prior, ProximalPrior
from hpcscatter.problem._acquisition import Physics
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._material import Material
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium
from hpcscatter.problem._result import Result


def invert(
    data: Measurements,
    *,
    errors: ErrorModel | None = None,
    adapt: bool = False,
    mesh: str | None = None,
    engine: Engine | None = None,
    instrument: Instrument | None = None,
    likelihood: Likelihood | Sequence[Likelihood] | None = None,
    prior: Literal["gaussian", "tv", "paper"] | Matern | Prior | ProximalPrior = "gaussian",
    noise: float | None = None,
    absorbing: bool = False,
    conductivity: bool = False,
    material: str | Material | None = None,
    bounds: tuple[complex, complex] | None = None,
    start: Medium | None = None,
    prior_mean: Medium | None = None,
    support: Medium | None = None,
    known: Medium | None = None,
    calibration_scan: Measurements | None = None,
    calibration_target: Medium | None = None,
    physics: Physics | None = None,
    metal: bool = False,
    resolution: int | None = None,
    update: Literal["newton", "paper"] = "newton",
    uncertainty: bool = False,
    mcmc: int = 0,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    comm: Communicator | None = None,
    ranks_per_solve: int = 1,
    solver: str = "auto",
    seed: int = 0,
) -> Result:
    """Recover the contrast q, going from the lowest wavenumber to the highest.

    This runs the plan that `plan_inversion` makes of the same arguments.

    Args:
        data: the measurements, with their set-up.
        errors: a learned model of the error; with it this is GMRLM, and without it plain RLM.
        adapt: re-centre the cheap mesh's error with accurate solves at the current image.
        mesh: by default the one that `errors` was learned for, or else "auto".
        engine: an `Engine` of your own, in place of a mesh.
        instrument: an `Instrument` of your own, which turns scattered fields into the data.
        likelihood: a `Likelihood` of your own, or one for each wavenumber.
        prior: "gaussian" is a Matérn prior fitted to the data, "tv" adds sharp edges, "paper"
            is that of Jia et al., and a `Matern`, `Prior` or `ProximalPrior` is used as given.
        noise: rms noise over rms field; by default the data's `noise_std`, or else estimated.
        absorbing: recover a complex q that has no gain. A lossy bath implies it.
        conductivity: the same, with Im q ∝ 1/κ; the image is that at the highest κ.
        material: how that q varies with frequency: "constant", "conductivity", "debye[:SECONDS]",
            "power[:EXPONENT]" or a `Material`. What is not stated is as the data favour.
        bounds: the least and the greatest Re q. If complex, they bound Im q too.
        start: the first guess; by default the prior's mean.
        prior_mean: by default zero.
        support: the image is held at zero wherever this medium is zero.
        known: a body that was in place during the scan without the target too. The prior and
            the support then speak of the change, and the result is the whole contrast.
        calibration_scan, calibration_target: a scan of a known medium by the same equipment, and
            that medium. They correct each pair of antennas.
        physics: "scalar", "te", "acoustic" or "maxwell", in place of the data's. With
            "acoustic", the density is recovered beside q.
        metal: the object may hold conductors, which `Result.metal` marks.
        resolution: the image's nodes along the domain's longer side.
        update: "newton" for Gauss–Newton, or "paper" for Algorithm 2 of Jia et al.
        uncertainty: add error bars from the Laplace approximation.
        mcmc: also check them with a chain of this many steps on each rank.
        checkpoint: a folder in which each stage is saved as it finishes.
        resume: whether to go on from that folder, which any number of ranks may have written.
        comm, ranks_per_solve, solver, seed: as for `simulate`.

    Returns:
        The image as `medium`, with its `verdict` and the evidence for it.

    Raises:
        InputError: for a bad argument, or a job that cannot fit in memory.
        SolverError: if a solve fails.
        Interrupted: if a stop was asked for; `resume` goes on from there.

    Example:
        >>> import numpy as np, hpcscatter as hs
        >>> angles = np.arange(12) * np.pi / 6
        >>> like = hs.Acquisition([2, 4], angles, angles, (-1, 1, -1, 1))
        >>> bump = hs.Medium.from_function(lambda x, y: 0.2 * np.exp(-5 * (x*x + y*y)), like.domain)
        >>> data = hs.simulate(bump, like, mesh="spectral:10", noise=0.01)
        >>> invert(data, resolution=24).medium.error(bump) < 0.1
        True
    """
    arguments = locals()
    options = {each.name: arguments[each.name] for each in fields(Options)}
    with open_team(comm, ranks_per_solve) as team:
        return plan_inversion(data, **options).run(checkpoint=checkpoint, resume=resume, comm=team)
