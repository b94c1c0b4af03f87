"""A test of derivatives, for the parts that users write."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._engine import Engine
from hpcscatter.forward._operator import ForwardOperator
from hpcscatter.inverse._model.modes import to_modes
from hpcscatter.inverse._protocols import (
    AnalysisPrior,
    Instrument,
    Likelihood,
    Prior,
    ProximalPrior,
)
from hpcscatter.problem._acquisition import Acquisition
from hpcscatter.problem._arrays import Array, check_kind, checked_array
from hpcscatter.problem._measurements import Measurements
from hpcscatter.problem._medium import Medium, refractive_index

# Relative steps of the central differences. The best counts, so that neither rounding nor
# curvature is taken for a wrong derivative.
_STEPS = (1e-2, 1e-3, 1e-4, 1e-5)


def check_derivatives(
    part: Engine | Instrument | Likelihood | Prior | ProximalPrior,
    at: Medium | Array,
    like: Acquisition | Measurements | None = None,
    *,
    tolerance: float = 1e-4,
    seed: int = 0,
) -> dict[str, float]:
    """Test an engine, an instrument, a likelihood or a prior along random directions.

    Derivatives are compared with finite differences, adjoints with their operators, and a
    curvature must be symmetric and not negative. A proximal map must find its minimum.
    `Plan.check` does the same for every part of a plan, and chooses the points itself.

    Args:
        part: what to test.
        at: for an engine, a `Medium`; for an instrument, fields (W, S, R); for a likelihood, a
            residual (S, R); for a prior, an image (parts, ny, nx).
        like: the set-up, for an engine.
        tolerance: the largest relative error that passes.
        seed: of the directions.

    Returns:
        The relative error that each test found.

    Raises:
        InputError: if a test fails. The message names it.

    Example:
        >>> class Ridge:
        ...     def value(self, image): return (image**2).sum() / 2
        ...     def gradient(self, image): return image
        ...     def curvature(self, image, change): return change
        >>> sorted(check_derivatives(Ridge(), np.ones((1, 4, 4))))
        ['curvature', 'gradient']
    """
    rng = np.random.default_rng(seed)
    if isinstance(part, Engine):
        errors = _check_engine(part, at, like, rng)
    elif isinstance(part, Instrument):
        errors = check_instrument(part, dict(enumerate(checked_array("at", at) + 0j)), rng)
    elif isinstance(part, Prior):
        errors = check_smooth(part, checked_array("at", at), rng)
    elif isinstance(part, ProximalPrior):
        errors = check_proximal(part, checked_array("at", at), rng)
    else:
        raise InputError(
            f"a {type(part).__name__} has the methods of no Engine (cost, build), Instrument "
            "(read, jvp, vjp), Likelihood or Prior (value, gradient, curvature), or ProximalPrior "
            "(value, proximal)"
        )
    refuse_errors(type(part).__name__, errors, tolerance)
    return errors


def refuse_errors(name: str, errors: dict[str, float], tolerance: float) -> None:
    failed = [f"{test} by {size:.2g}" for test, size in errors.items() if not size <= tolerance]
    if failed:
        raise InputError(f"{name} is off in its {', and its '.join(failed)}")


def _check_engine(engine: Engine, at: Any, like: Any, rng: np.random.Generator) -> dict[str, float]:
    check_kind("at", at, Medium)
    with closing(ForwardOperator(like, engine=engine)) as operator:
        operator.index, dense = refractive_index(at.q), operator.acquisition.physics == "acoustic"
        change, density = draw_like(rng, at.q + 0j), 1 if at.density is None else at.density
        if dense:
            change = np.stack([change, draw_like(rng, at.q.real)])

        def fields(step: float) -> Array:
            if dense:
                moved = at.q + step * change[0], density + step * change[1].real
                return operator.evaluate(Medium.on_grid(at.grid, *moved))
            return operator.evaluate(replace(at, q=at.q + step * change))

        weights = draw_like(rng, fields(0))
        slope, back = operator.jvp(change), operator.vjp(weights)
        return {
            "jvp": slope_error(fields, slope),
            "vjp": adjoint_error(weights, slope, back, change),
        }


def check_instrument(
    part: Instrument, inputs: Mapping[int, Array], rng: np.random.Generator
) -> dict[str, float]:
    """`inputs` has the fields of some wavenumbers, by their indices."""

    def read(fields: Array) -> Array:
        return np.array(list(map(part.read, fields, inputs)))

    at = np.array([*inputs.values()])
    change, weights = draw_like(rng, at), draw_like(rng, read(at))
    slope = np.array(list(map(part.jvp, at, change, inputs)))
    back = np.array(list(map(part.vjp, at, weights, inputs)))
    _check_shapes(weights[0], jvp=slope[0])
    _check_shapes(at[0], vjp=back[0])
    return {
        "jvp": slope_error(lambda step: read(at + step * change), slope),
        "vjp": adjoint_error(weights, slope, back, change),
    }


def check_smooth(part: Prior | Likelihood, at: Array, rng: np.random.Generator) -> dict[str, float]:
    change, other = draw_like(rng, at), draw_like(rng, at)
    gradient = part.gradient(at)
    product, mirrored = part.curvature(at, change), part.curvature(at, other)
    _check_shapes(at, gradient=gradient, curvature=product)
    slope = np.vdot(gradient, change).real
    negative = float(np.vdot(change, product).real < 0)
    return {
        "gradient": slope_error(lambda step: part.value(at + step * change), slope),
        "curvature": max(adjoint_error(other, product, mirrored, change), negative),
    }


def check_proximal(part: ProximalPrior, at: Array, rng: np.random.Generator) -> dict[str, float]:
    """No point on the way to the start, or to a random place, may do better."""
    step = float(np.vdot(at, at).real / (10 * abs(part.value(at)) or 1))
    found = part.proximal(at, step)
    _check_shapes(at, proximal=found)

    def cost(point: Array) -> float:
        return float(np.vdot(point - at, point - at).real / 2 + step * part.value(point))

    ways = (at - found, found - at, -found, draw_like(rng, at))
    best = min(cost(found + size * way) for way in ways for size in (0.1, *_STEPS))
    errors = {"proximal": max(0.0, 1 - best / cost(found))}
    if isinstance(part, AnalysisPrior):
        forth = part.transform(at)
        weights = part.transform(draw_like(rng, at))
        errors["transpose"] = adjoint_error(weights, forth, part.transpose(weights), at)
        product = to_modes(part.transpose(forth))
        errors["gram"] = relative_gap(product, part.gram(at.shape) * to_modes(at))
    return errors


def _check_shapes(wanted: Array, **returned: Array) -> None:
    for name, values in returned.items():
        if np.shape(values) != wanted.shape:
            raise InputError(f"{name} returns the shape {np.shape(values)}, not {wanted.shape}")


def draw_like(rng: np.random.Generator, like: Array) -> Array:
    """A random array of the same shape, type and size."""
    values = rng.normal(size=like.shape)
    if np.iscomplexobj(like):
        values = values + 1j * rng.normal(size=like.shape)
    return values * (np.sqrt(np.mean(np.abs(like) ** 2)) or 1)


def slope_error(function: Callable[[float], Any], claimed: Any) -> float:
    return min(
        relative_gap((function(step) - function(-step)) / (2 * step), claimed) for step in _STEPS
    )


def adjoint_error(weights: Array, forth: Array, back: Array, change: Array) -> float:
    """Over the size that chance gives such a product, since the product itself may be tiny."""
    gap = abs(float(np.vdot(weights, forth).real) - float(np.vdot(back, change).real))
    chance = np.linalg.norm(weights) * np.linalg.norm(forth) / np.sqrt(np.size(forth))
    return float(gap and gap / max(chance, gap))


def relative_gap(found: Any, claimed: Any) -> float:
    gap = np.linalg.norm(np.ravel(found - claimed))
    return float(gap and gap / max(np.linalg.norm(np.ravel(each)) for each in (found, claimed)))
