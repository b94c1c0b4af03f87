"""Which plan a checkpoint belongs to. The keys here are a stored format: rename none.

A user's part is known by what it does to a fixed random input. That follows its parameters
wherever it keeps them, and ignores its caches and counters.
"""

from collections.abc import Iterator
from dataclasses import asdict, fields, is_dataclass, replace
from numbers import Number

import numpy as np

from hpcscatter._parallel.team import Team
from hpcscatter._storage.atomic import PathLike
from hpcscatter._storage.checkpoint import Checkpoint, stored_identity
from hpcscatter.forward._engine import name_of
from hpcscatter.inverse._compile.compiler import compile_request
from hpcscatter.inverse._compile.options import Options
from hpcscatter.inverse._compile.request import MEDIA
from hpcscatter.inverse._learned.parts import fingerprint
from hpcscatter.inverse._plan import Plan, Recipe
from hpcscatter.inverse._priors.matern import Matern
from hpcscatter.inverse._protocols import Prior, ProximalPrior
from hpcscatter.mixture._density import complex_normal
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._error_model import ErrorModel
from hpcscatter.problem._measurements import rms_field

# Only checkpoints since release 1.2 have keys that begin so.
_NEWER = "plan: "
# The stages do not depend on these options, or the keys of earlier releases cover them.
_ASIDE = ("uncertainty", "mcmc", "solver", "mesh", "instrument", "likelihood", "prior")


def open_checkpoint(
    plan: Plan, folder: PathLike | None, resume: bool, team: Team
) -> tuple[Plan, Checkpoint]:
    """Return the plan as the stored run began it, and its checkpoint. Collective."""
    if folder is None:
        return plan, Checkpoint(None, {}, team, resume=False)
    stored = team.on_root(lambda: list(stored_identity(folder))) if resume else []
    if stored and not any(key.startswith(_NEWER) for key in stored):
        if "windows" not in stored and plan.schedule.windowed:  # release 1.0 had none
            plan = compile_request(replace(plan._request, allows_windows=False))
        return plan, Checkpoint(folder, _released_keys(plan), team, resume=resume)
    return plan, Checkpoint(folder, _released_keys(plan) | _parts(plan), team, resume=resume)


def _released_keys(plan: Plan) -> dict[str, object]:
    """As in release 1.1. What release 1.0 lacked is absent unless it is used."""
    request, data, acquisition = plan._request, plan.data, plan.data.acquisition
    identity: dict[str, object] = {
        "wavenumbers": acquisition.wavenumbers,
        "sources": acquisition.sources,
        "receivers": acquisition.receivers,
        "domain": acquisition.domain,
        data.quantity: data.values,
        "noise_std": data.noise_std,
        **request.settings(),
        "matern": asdict(request.prior) if isinstance(request.prior, Matern) else None,
    }
    for name in MEDIA:
        if medium := getattr(request, name):
            identity[name] = medium.sample(*plan.grid.axes)
    if request.errors:
        identity["errors"] = fingerprint(request.errors)
    if plan.schedule.windowed:
        identity["windows"] = True
    return identity


def _parts(plan: Plan) -> dict[str, object]:
    """Every field of the data, every option in use, and every part that the user gave."""
    request, rng = plan._request, np.random.default_rng(0)
    stated = {each.name: getattr(plan.data, each.name) for each in fields(plan.data)}
    for each in fields(Options):
        if each.name not in _ASIDE and (value := getattr(request, each.name)) is not each.default:
            stated[each.name] = value
    stated |= {
        name: getattr(plan, name) for name in plan._replaced if name in ("starts", "schedule")
    }

    which = request.informative[-1]
    size = rms_field(plan.data.values[which])
    fields_ = size * complex_normal(rng, plan.data.values.shape[1:])
    residual = fields_ if np.iscomplexobj(plan.data.values) else fields_.real
    given = [each for each in plan.instruments if not isinstance(each, Recipe)]
    stated["instruments"] = [
        each.read(fields_, index) for each in given for index in request.informative.tolist()
    ]
    if "instruments" in plan._replaced:
        stated["chain"] = [name_of(each) for each in plan.instruments]
    stated["likelihood"] = [each.value(residual) for each in request.likelihoods or ()]
    if isinstance(prior := request.prior, Prior | ProximalPrior):
        stated["prior"] = prior.value(plan._space.clip(rng.random(plan._space.shape) / 10))
    found = {name: np.array([*_numbers(value)]) for name, value in stated.items()}
    # A switch that is off, or a name that a later release adds, leaves no key.
    found = {name: numbers for name, numbers in found.items() if numbers.any()}
    return {f"{_NEWER}{name}": np.arcsinh(numbers) for name, numbers in found.items()}


def _numbers(value: object) -> Iterator[float]:
    """A few numbers that change with any of those in a value."""
    if isinstance(value, str):
        yield from value.encode()
    elif isinstance(value, np.ndarray | Number):
        yield from _summary(np.nan_to_num(np.asarray(value, complex)).ravel())
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _numbers(each)
    elif is_dataclass(value) and not isinstance(value, ErrorModel):
        compared = [each.name for each in fields(value) if each.compare and each.name[0] != "_"]
        yield from _numbers([getattr(value, name) for name in compared])
    elif value is not None and not isinstance(value, ErrorModel):
        # An engine or a start cannot be probed without a solve, so its settings stand for it.
        settings = getattr(value, "__dict__", {}).values()
        yield from _numbers([name_of(value), *(x for x in settings if isinstance(x, str | float))])


def _summary(values: Array) -> tuple[float, ...]:
    """The size and the direction apart, so that neither depends on the unit."""
    if not (size := np.linalg.norm(values)):
        return ()
    turned = np.exp(1j * np.sqrt(2) * np.arange(1, len(values) + 1) ** 1.5) @ values / size
    return 1 + np.log(size), turned.real, turned.imag
