"""What an inversion refuses. All of it is found before any solve."""

from collections.abc import Iterator
from numbers import Complex, Integral, Real
from types import NoneType
from typing import get_args

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._contrast import check_inside
from hpcscatter.forward._tasks import task_of
from hpcscatter.inverse._calibration.target import scan_for
from hpcscatter.inverse._compile.options import Options, PriorName, Update
from hpcscatter.inverse._compile.priors import is_gaussian
from hpcscatter.inverse._compile.request import MEDIA, Request
from hpcscatter.inverse._priors.gaussian import Stationary
from hpcscatter.inverse._protocols import Instrument, Prior, ProximalPrior
from hpcscatter.mixture._fit import checked_seed
from hpcscatter.problem._acquisition import domain_of
from hpcscatter.problem._arrays import check_kind
from hpcscatter.problem._detector import Camera, Microscope
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._material import LOWEST_CONTRAST, has_density
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium

_FEWEST_NODES, _MOST_NODES = 4, 8192
_FEWEST_CHAIN_STEPS = 20


def check_request(request: Request) -> None:
    """Raise an InputError with the first reason why this cannot be run, if there is one."""
    for name, kind in {"errors": ErrorModel, **dict.fromkeys(MEDIA, Medium)}.items():
        check_kind(name, getattr(request, name), kind, NoneType)
    checked_seed(request.seed)
    for reasons in (_bad_values, _conflicts, _bad_calibration):
        for reason in reasons(request):
            raise InputError(reason)
    # The engine refuses what it cannot do, such as a slip in the units, before a grid is made.
    request.chosen.cost(task_of(request.data.acquisition, request.informative[-1]))


def _bad_values(options: Options) -> Iterator[str]:
    prior, noise, bounds = options.prior, options.noise, options.bounds
    if not isinstance(options.instrument, Instrument | NoneType):
        yield "`instrument` needs the methods read, jvp and vjp"
    if not (isinstance(prior, Stationary | Prior | ProximalPrior) or prior in get_args(PriorName)):
        yield (
            f"unknown prior {prior!r}; give {', '.join(get_args(PriorName))}, a Matern, or an "
            "object with the methods of a Prior or a ProximalPrior"
        )
    if options.update not in get_args(Update):
        yield f"unknown update {options.update!r}; choose from {', '.join(get_args(Update))}"
    # A noise above 1 is more likely a percentage than a fraction.
    if noise is not None and not (isinstance(noise, Real) and 0 <= noise <= 1):
        yield f"the noise is {noise!r}; give a fraction of the field: 0.02 for 2%"
    if options.resolution is not None and not _is_within(
        options.resolution, _FEWEST_NODES, _MOST_NODES
    ):
        yield (
            f"the resolution is {options.resolution!r}; give {_FEWEST_NODES} to {_MOST_NODES} "
            "nodes along the domain's longer side"
        )
    if options.mcmc != 0 and not _is_within(options.mcmc, _FEWEST_CHAIN_STEPS, np.inf):
        yield f"mcmc is {options.mcmc!r}; give {_FEWEST_CHAIN_STEPS} steps or more"
    if bounds is not None:
        if np.shape(bounds) != (2,) or not all(isinstance(bound, Complex) for bound in bounds):
            yield f"the bounds are {bounds!r}; give the least and the greatest q"
        low, high = map(complex, bounds)
        if not (max(low.real, LOWEST_CONTRAST) < high.real and low.imag <= high.imag):
            yield (
                f"the bounds {bounds[0]} and {bounds[1]} leave no room; give the lower one first, "
                "and an upper one above -1"
            )


def _conflicts(request: Request) -> Iterator[str]:
    data, physics = request.data, request.data.acquisition.physics
    if not request.informative.size:
        yield f"'{data.quantity}' is zero wherever it was measured: nothing scatters"
    if request.material is not None and request.conducts:
        yield "`metal` is a material of its own; leave out `material`"
    if request.conductivity and request.material not in (None, "conductivity"):
        yield "`conductivity` is a material of its own; leave it out, or `material`"
    if has_density(request.law, request.reference) and physics != "acoustic":
        yield "the `material` has a density; add `physics='acoustic'`"
    if request.known and request.known.density is not None and physics != "acoustic":
        yield "the `known` body has a density; add `physics='acoustic'`"
    if request.conducts and (request.uncertainty or request.mcmc or request.update == "paper"):
        yield "an image with `metal` has no error bars, nor the paper's `update`"
    if request.conducts and request.waves == "acoustic":
        yield "`metal` is for electromagnetic waves; drop it, or `physics='acoustic'`"
    extras = request.absorbing, request.conductivity, request.errors, request.calibration_scan
    if request.conducts and request.waves == "te" and any(extras):
        yield (
            "beside `metal`, TE waves take no `absorbing`, `conductivity`, `errors` or "
            "`calibration_scan`"
        )
    if request.absorbing and not request.absorbs:
        yield "this `material` has no loss; leave it out, or `absorbing`"
    if request.update == "paper" and request.adapt:
        yield "the paper's update has a fixed mixture; drop it, or drop `adapt`"
    if isinstance(data.acquisition.detection, Microscope) and (
        request.mesh == "coarse" or (request.adapt and not request.adapts)
    ):
        yield (
            "micrographs have no coarse mesh, and nothing corrects their default one; drop `adapt` "
            "and `mesh`, or give fewer slices as `mesh='multislice:COUNT'`"
        )
    if request.mcmc and not is_gaussian(request):
        yield "the sampler needs a Gaussian prior; drop `mcmc` or `prior`"
    if request.likelihoods is not None and request.errors is not None:
        yield "an error model is a likelihood; give `errors` or `likelihood`"
    if request.errors is not None and not np.iscomplexobj(data.values):
        yield (
            "an error model describes complex fields, and these data are intensities; drop "
            "`errors`, and correct a cheap mesh with `adapt`"
        )
    if np.iscomplex(request.bounds or 0).any() and not request.absorbs:
        yield "complex bounds need a complex image; add `absorbing=True`"


def _bad_calibration(request: Request) -> Iterator[str]:
    data, scan, target = request.data, request.calibration_scan, request.calibration_target
    check_kind("calibration_scan", scan, Measurements, NoneType)
    check_kind("calibration_target", target, Medium, NoneType)
    if (scan is None) != (target is None):
        yield "give the `calibration_scan` together with its `calibration_target`"
    if scan is None or target is None:
        return
    phased = "intensity" not in (data.quantity, scan.quantity)
    if not phased or isinstance(data.acquisition.detection, Camera):
        yield "a `calibration_scan` corrects the complex fields of antennas; drop it"
    if request.instrument is not None:
        yield "a `calibration_scan` stands for the instrument; give it or `instrument`"
    if not target.q.any():
        yield "the `calibration_target` is empty; give a scan without a target as `incident`"
    check_inside(target, domain_of(data.acquisition))
    scan_for(scan, data)


def _is_within(value: object, least: float, most: float) -> bool:
    return isinstance(value, Integral) and least <= int(value) <= most
