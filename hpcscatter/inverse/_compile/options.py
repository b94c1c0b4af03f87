"""The options of an inversion. Each is declared once, here, and `invert` documents it.

The test of pairs takes its cases from these fields. A switch, a `Literal` or a `Medium` joins it
by its type; any other option states an `example`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from hpcscatter.forward._engine import Engine
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.inverse._protocols import Instrument, Likelihood, Prior, ProximalPrior
from hpcscatter.problem._acquisition import Physics
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._material import Material
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium

PriorName = Literal["gaussian", "tv", "paper"]
Update = Literal["newton", "paper"]


def _option(default: Any = None, *, example: object) -> Any:
    return field(default=default, metadata={"example": example})


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    errors: ErrorModel | None = None
    adapt: bool = False
    mesh: str | None = _option(example="coarse")
    engine: Engine | None = None
    instrument: Instrument | None = None
    likelihood: Likelihood | Sequence[Likelihood] | None = None
    prior: PriorName | Matern | Prior | ProximalPrior = "gaussian"
    noise: float | None = _option(example=0.2)
    absorbing: bool = False
    conductivity: bool = False
    material: str | Material | None = _option(example="power:1.5")  # noqa: RUF009
    bounds: tuple[complex, complex] | None = _option(example=(-0.01, 0.1))
    start: Medium | None = None
    prior_mean: Medium | None = None
    support: Medium | None = None
    known: Medium | None = None
    calibration_scan: Measurements | None = None
    calibration_target: Medium | None = None
    physics: Physics | None = None
    metal: bool = False
    resolution: int | None = _option(example=7)
    update: Update = "newton"
    uncertainty: bool = False
    mcmc: int = _option(0, example=20)
    # These two change the image by no more than its error, so they have no example.
    solver: str = "auto"
    seed: int = 0
