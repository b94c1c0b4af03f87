"""What the user asks of an inversion, checked before any work starts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Complex, Integral, Real
from types import NoneType
from typing import Any

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._choice import engine_argument, engine_named, is_accurate
from hpcscatter.forward._engine import Engine, name_of
from hpcscatter.forward._tasks import task_of
from hpcscatter.inverse._compile.windows import plan_windows
from hpcscatter.inverse._instruments.view_recentring import is_too_large
from hpcscatter.inverse._model.metal import MOST_LOSS
from hpcscatter.inverse._model.modes import nodes_for
from hpcscatter.inverse._priors.choice import is_sharp
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.inverse._protocols import Instrument, Likelihood, Prior, ProximalPrior
from hpcscatter.problem._acquisition import Physics, domain_of
from hpcscatter.problem._arrays import Array, check_kind
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._geometry import Grid
from hpcscatter.problem._measurements import Measurements, rms_field
from hpcscatter.problem._medium import Medium

PRIORS = ("gaussian", "tv", "paper")
UPDATES = ("newton", "paper")
MEDIA = ("start", "prior_mean", "support", "known")
# The wave speed is infinite at −1.
LOWEST_CONTRAST = -0.99
# The accurate engine is good to about this part of the field, so no data are trusted further.
LEAST_NOISE = 1e-3
_FEWEST_NODES, _MOST_NODES = 4, 8192
_FEWEST_CHAIN_STEPS = 20
# Beyond this, a noise level is more likely a percentage than a fraction.
_MOST_NOISE = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """The arguments of `invert`, which documents them, and whether windows are allowed."""

    data: Measurements
    errors: ErrorModel | None = None
    adapt: bool = False
    mesh: str | None = None
    engine: Engine | None = None
    instrument: Instrument | None = None
    likelihood: Likelihood | Sequence[Likelihood] | None = None
    prior: str | Matern | Prior | ProximalPrior = "gaussian"
    noise: float | None = None
    absorbing: bool = False
    conductivity: bool = False
    bounds: tuple[complex, complex] | None = None
    start: Medium | None = None
    prior_mean: Medium | None = None
    support: Medium | None = None
    known: Medium | None = None
    physics: Physics | None = None
    metal: bool = False
    resolution: int | None = None
    update: str = "newton"
    uncertainty: bool = False
    mcmc: int = 0
    seed: int = 0
    allows_windows: bool = True

    def __post_init__(self) -> None:
        self._check_types()
        if self.physics not in (None, self.data.acquisition.physics):
            acquisition = replace(self.data.acquisition, physics=self.physics)
            object.__setattr__(self, "data", replace(self.data, acquisition=acquisition))
        if (
            self.known
            and self.known.density is not None
            and self.data.acquisition.physics != "acoustic"
        ):
            raise InputError("the `known` body has a density; add `physics='acoustic'`")
        if self.conducts and (self.uncertainty or self.mcmc or self.update == "paper"):
            raise InputError("an image with `metal` has no error bars, nor the paper's `update`")
        if self.conducts and self.data.acquisition.physics != "scalar":
            raise InputError("metal is modelled only in TM polarisation, with `physics='scalar'`")
        if not (isinstance(self.prior, Matern | Prior | ProximalPrior) or self.prior in PRIORS):
            raise InputError(
                f"unknown prior {self.prior!r}; give {', '.join(PRIORS)}, a Matern, or an object "
                "with the methods of a Prior or a ProximalPrior"
            )
        if self.update not in UPDATES:
            raise InputError(f"unknown update {self.update!r}; choose from {', '.join(UPDATES)}")
        if self.update == "paper" and self.adapt:
            raise InputError("the paper's update has a fixed mixture; drop it, or drop `adapt`")
        noise = self.noise
        if noise is not None and not (isinstance(noise, Real) and 0 <= noise <= _MOST_NOISE):
            raise InputError(f"the noise is {noise!r}; give a fraction of the field: 0.02 for 2%")
        if self.resolution is not None and not _is_within(
            self.resolution, _FEWEST_NODES, _MOST_NODES
        ):
            raise InputError(
                f"the resolution is {self.resolution!r}; give {_FEWEST_NODES} to {_MOST_NODES} "
                "nodes along the domain's longer side"
            )
        if self.mcmc != 0 and not _is_within(self.mcmc, _FEWEST_CHAIN_STEPS, np.inf):
            raise InputError(f"mcmc is {self.mcmc!r}; give {_FEWEST_CHAIN_STEPS} steps or more")
        if self.mcmc and not self.has_gaussian_prior:
            raise InputError("the sampler needs a Gaussian prior; drop `mcmc` or `prior`")
        if not self.informative.size:
            raise InputError(
                f"'{self.data.quantity}' is zero wherever it was measured: nothing scatters"
            )
        if self.likelihoods is not None and self.errors is not None:
            raise InputError("an error model is a likelihood; give `errors` or `likelihood`")
        if self.bounds is not None:
            _checked_bounds(self.bounds, self.absorbs)
        # This refuses a slip in the units before a grid is made for it.
        self.chosen.cost(task_of(self.data.acquisition, self.informative[-1]))

    @cached_property
    def chosen(self) -> Engine:
        """The engine that the steps use."""
        default = (self.errors and self.errors.mesh) or "auto"
        wanted = engine_argument(self.mesh, self.engine, default)
        return engine_named("rytov" if self._has_to_adapt else wanted, self.data.acquisition)

    @cached_property
    def _has_to_adapt(self) -> bool:
        default = self.mesh in (None, "auto") and not (self.engine or self.errors)
        return default and self.update == "newton" and is_too_large(self.data.acquisition)

    @property
    def adapts(self) -> bool:
        asked = bool(self.adapt) or self._has_to_adapt
        return asked and not is_accurate(self.chosen, self.data.acquisition)

    @property
    def has_fixed_mesh_error(self) -> bool:
        """Whether a mixture that does not adapt has to cover the error of a cheap mesh."""
        cheap = not is_accurate(self.chosen, self.data.acquisition)
        return bool(self.errors and self.errors.mesh) and cheap and not self.adapt

    @property
    def starts_empty(self) -> bool:
        """Whether nothing is known of the image, so that the data's phase may give a start."""
        given = (self.start, self.prior_mean, self.known, self.instrument, self.likelihood)
        return self.update == "newton" and not self.conducts and all(each is None for each in given)

    @property
    def has_gaussian_prior(self) -> bool:
        return isinstance(self.prior, Matern) or self.prior in ("gaussian", "paper")

    @property
    def absorbs(self) -> bool:
        return bool(self.absorbing or self.conductivity or self.conducts)

    @property
    def conducts(self) -> bool:
        return bool(self.metal or self.data.metal)

    @cached_property
    def likelihoods(self) -> Sequence[Likelihood] | None:
        """The user's own, one for each wavenumber."""
        given, count = self.likelihood, self.data.acquisition.shape[0]
        if given is None:
            return None
        each = list(given) if isinstance(given, Sequence) else [given] * count
        if len(each) != count or not all(isinstance(one, Likelihood) for one in each):
            raise InputError(
                "`likelihood` needs the methods value, gradient and curvature; give one such "
                f"object, or one for each of the {count} wavenumbers"
            )
        return each

    @cached_property
    def stated_noise(self) -> Array:
        """The rms noise over the rms signal, (W,), which an estimate may exceed, not undercut."""
        return np.full(len(self.data.values), max(float(self.noise or 0), LEAST_NOISE))

    @property
    def noise_given(self) -> bool:
        return self.noise is not None or self.data.noise_std is not None

    @cached_property
    def informative(self) -> Array:
        """Indices of the wavenumbers at which something was heard, by increasing κ."""
        order = np.argsort(self.data.acquisition.wavenumbers.real, kind="stable")
        return order[rms_field(self.data.values)[order] > 0]

    @cached_property
    def top(self) -> float:
        """The highest Re κ with data."""
        return float(self.data.acquisition.wavenumbers[self.informative[-1]].real)

    @cached_property
    def windows(self) -> list[list[int]]:
        """The wavenumbers that are used together, if they are not all kept to the end."""
        if self.update == "paper" or not self.allows_windows:
            return []
        return plan_windows(self.data.acquisition, self.chosen, self.informative.tolist())

    @cached_property
    def grid(self) -> Grid:
        domain = domain_of(self.data.acquisition)
        sharp, windowed = is_sharp(self.prior), bool(self.windows)
        nodes = self.resolution or nodes_for(
            self.data.acquisition, self.top, sharp=sharp, windowed=windowed
        )
        return Grid.over(domain, int(nodes))

    @property
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest value of each part of the image."""
        ranges = [(0.0 if self.conducts else LOWEST_CONTRAST, np.inf), (0.0, np.inf)]
        if self.bounds is not None:
            low, high = _checked_bounds(self.bounds, self.absorbs)
            ranges[0] = max(low.real, LOWEST_CONTRAST), high.real
            ranges[1] = (low.imag, high.imag) if low.imag or high.imag else ranges[1]
        if self.conducts:
            ranges[1] = 0.0, np.log1p(min(ranges[1][1], MOST_LOSS))
        dense = self.data.acquisition.physics == "acoustic"
        lower, upper = np.array(ranges[: 1 + self.absorbs] + [(LOWEST_CONTRAST, np.inf)] * dense).T
        return lower, upper

    def settings(self) -> dict[str, Any]:
        """The arguments that the image depends on, as JSON values."""
        fixed, physics = isinstance(self.prior, Matern), self.data.acquisition.physics
        prior = self.prior if isinstance(self.prior, str) else type(self.prior).__name__
        newer = {
            "physics": physics != "scalar" and physics,
            "known": self.known is not None,
            "metal": self.conducts,
            "instrument": self.instrument and type(self.instrument).__name__,
            "likelihood": self.likelihoods and type(self.likelihoods[0]).__name__,
        }
        return {
            "mesh": name_of(self.chosen),
            "errors": self.errors is not None,
            "adapt": self.adapts,
            "prior": "gaussian" if fixed else prior,
            "prior_given": fixed,
            "noise": None if self.noise is None else float(self.noise),
            "noise_given": self.noise_given,
            "absorbing": self.absorbs,
            "conductivity": bool(self.conductivity),
            "bounds": None if self.bounds is None else [str(bound) for bound in self.bounds],
            **{name: getattr(self, name) is not None for name in MEDIA if name != "known"},
            "resolution": max(self.grid.shape),
            "update": self.update,
            "seed": self.seed,
            # Only when they are used, so that a checkpoint of release 1.0 still matches.
            **{name: value for name, value in newer.items() if value},
        }

    def _check_types(self) -> None:
        check_kind("data", self.data, Measurements)
        for name, kind in {"errors": ErrorModel, **dict.fromkeys(MEDIA, Medium)}.items():
            check_kind(name, getattr(self, name), kind, NoneType)
        if not isinstance(self.instrument, Instrument | NoneType):
            raise InputError("`instrument` needs the methods read, jvp and vjp")


def _is_within(value: object, least: float, most: float) -> bool:
    return isinstance(value, Integral) and least <= int(value) <= most


def _checked_bounds(bounds: Any, absorbs: bool) -> tuple[complex, complex]:
    if np.shape(bounds) != (2,) or not all(isinstance(bound, Complex) for bound in bounds):
        raise InputError(f"the bounds are {bounds!r}; give the least and the greatest q")
    low, high = map(complex, bounds)
    if not (max(low.real, LOWEST_CONTRAST) < high.real and low.imag <= high.imag):
        raise InputError(
            f"the bounds {bounds[0]} and {bounds[1]} leave no room; give the lower one first, "
            "and an upper one above -1"
        )
    if (low.imag or high.imag) and not absorbs:
        raise InputError("complex bounds need a complex image; add `absorbing=True`")
    return low, high
