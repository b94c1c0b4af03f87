"""What a report is about: a result, what it is compared with, and how it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import NoneType
from typing import NamedTuple

import numpy as np

from hpcscatter._display import Display, Part
from hpcscatter._errors import InputError
from hpcscatter.problem._arrays import Array, check_kind
from hpcscatter.problem._geometry import interpolate
from hpcscatter.problem._medium import _ERROR_CELLS, Medium
from hpcscatter.problem._result import Result

# A normal variable lies within this many deviations of its mean 95% of the time.
DEVIATIONS_95 = 1.96


class Plane(NamedTuple):
    """The slice of a volume across the axis `normal` (0 for x). A 2D image has no position."""

    normal: int = 2
    position: float | None = None

    @property
    def axes(self) -> list[int]:
        """Those that run across the picture and up it."""
        return [axis for axis in range(3) if axis != self.normal]


@dataclass(frozen=True)
class Subject:
    """A result; the true medium, if known; and plain RLM's result from the same data, if any."""

    result: Result
    display: Display
    truth: Medium | None = None
    baseline: Result | None = None

    def __post_init__(self) -> None:
        check_kind("result", self.result, Result)
        check_kind("truth", self.truth, Medium, NoneType)
        check_kind("baseline", self.baseline, Result, NoneType)
        object.__setattr__(self, "display", self.display.as_fitted(self.result).for_pictures())
        dimension = self.result.medium.grid.dimension
        others = {"truth": self.truth, "baseline": self.baseline.medium if self.baseline else None}
        for name, medium in others.items():
            if medium and medium.grid.dimension != dimension:
                raise InputError(f"the image is in {dimension}D, so `{name}` must be too")

    @property
    def method(self) -> str:
        """The name that tells the result from its baseline."""
        return "GMRLM" if self.baseline else "Image"

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        return self.display.parts(self.result.medium, *([self.truth] if self.truth else []))

    @cached_property
    def metal(self) -> Array | None:
        """True at the nodes inside conductors, if any were found."""
        metal = self.result.metal
        return np.asarray(metal, bool) if metal is not None and metal.any() else None

    @cached_property
    def strength(self) -> Array:
        """How far each node is from the background; a conductor is furthest."""
        medium = self.result.medium
        strength = np.abs(medium.q) + (0 if medium.density is None else np.abs(medium.density - 1))
        return (
            strength if self.metal is None else np.where(self.metal, strength.max() + 1, strength)
        )

    @cached_property
    def planes(self) -> list[Plane]:
        """Of a volume, the slices across z, y and x that hold the most contrast."""
        axes = self.result.medium.grid.axes
        if len(axes) == 2:
            return [Plane()]
        energy, planes = self.strength**2, []
        for normal, others in ((2, (1, 2)), (1, (0, 2)), (0, (0, 1))):
            sums = energy.sum(axis=others)
            # Of slices that are alike, as along a rod, the middle one.
            best = np.flatnonzero(sums >= 0.99 * sums.max())
            planes.append(Plane(normal, float(axes[normal][best[len(best) // 2]])))
        return planes

    @cached_property
    def wavenumbers(self) -> Array:
        """Re κ, in the data's order, (W,)."""
        return self.result.data.acquisition.wavenumbers.real

    @cached_property
    def used(self) -> Array:
        """Indices of the wavenumbers that count in the image, by increasing κ."""
        order = np.argsort(self.wavenumbers, kind="stable")
        return order[np.asarray(self.result.used, bool)[order]]

    @cached_property
    def rejected(self) -> Array:
        """True where a measurement was set aside, (W, S, R)."""
        measured, rejected = ~np.isnan(self.result.data.values), self.result.rejected
        return measured & (False if rejected is None else np.asarray(rejected, bool))

    @property
    def signal(self) -> str:
        """What the result's noise and misfit are relative to; never the direct wave."""
        return "data" if self.result.data.quantity == "scattered" else "object's signal"

    @property
    def noise_given(self) -> bool:
        return bool(self.result.settings.get("noise_given", False))

    @cached_property
    def errors(self) -> "Errors | None":
        """The result's errors against the truth."""
        return errors_of(self.result, self.truth)

    @cached_property
    def baseline_errors(self) -> "Errors | None":
        return errors_of(self.baseline, self.truth) if self.baseline else None

    def coverage(self) -> float | None:
        """The share of nodes at which the 95% interval of Re q holds the truth."""
        medium, uncertainty = self.result.medium, self.result.uncertainty
        if self.truth is None or uncertainty is None:
            return None
        miss = np.abs((medium.q - self.truth.sample(*medium.grid.axes)).real)
        return float(np.mean(miss <= DEVIATIONS_95 * uncertainty.q_std.real))


@dataclass(frozen=True)
class Errors:
    """‖q − q_true‖/‖q_true‖, not squared, of the image and of each stage before it."""

    final: float
    stages: tuple[float, ...]


def errors_of(result: Result, truth: Medium | None) -> Errors | None:
    """Return None without a truth, or with one that is zero all over the image.

    The quadrature is that of `Medium.error`. With A the interpolation to its fine grid,
    ‖A q − T‖² is expanded, so that the fine grid is visited once and not once per stage.
    """
    if truth is None:
        return None
    axes = result.medium.grid.axes
    fine = [cell_centres(nodes, _ERROR_CELLS[len(axes)]) for nodes in axes]
    exact = truth.sample(*fine)
    energy = np.vdot(exact, exact).real
    if not energy:
        return None
    lifts = [interpolate(np.eye(len(n)), n, points) for n, points in zip(axes, fine, strict=True)]
    masses, projection = [lift.T @ lift for lift in lifts], _along_each_axis(exact, lifts)

    def error(q: Array) -> float:
        squared = np.vdot(q, _along_each_axis(q, masses) - 2 * projection).real / energy + 1
        return float(np.sqrt(max(squared, 0)))

    return Errors(error(result.medium.q), tuple(error(stage.q) for stage in result.history))


def cell_centres(nodes: Array, cells: int) -> Array:
    """The middles of `cells` equal pieces of the span of the nodes."""
    return nodes[0] + (nodes[-1] - nodes[0]) * (np.arange(cells) + 0.5) / cells


def _along_each_axis(values: Array, matrices: Sequence[Array]) -> Array:
    """Multiply by a matrix along x, then y[, then z]."""
    for matrix in matrices:
        values = np.moveaxis(values @ matrix, -1, 0)
    return values
