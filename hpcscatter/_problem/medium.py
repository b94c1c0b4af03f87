"""The contrast q on a grid of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcscatter._errors import InputError
from hpcscatter._problem.acquisition import Domain, checked_domain
from hpcscatter._problem.arrays import Array, checked_array, real_if_possible

# Nodes that were stored in single precision are uneven by about this part of their spacing.
_UNEVENNESS = 1e-2
_ERROR_CELLS = 1500


@dataclass(frozen=True, eq=False, init=False)
class Medium:
    """A contrast q = (n/n₀)² − 1, bilinear between its nodes and zero outside them.

    Attributes:
        x, y: increasing, evenly spaced nodes, (nx,) and (ny,).
        q: (ny, nx), real or complex, with Re q > −1.
    """

    x: Array
    y: Array
    q: Array

    def __init__(self, x: ArrayLike, y: ArrayLike, q: ArrayLike) -> None:
        object.__setattr__(self, "x", _checked_nodes("x", x))
        object.__setattr__(self, "y", _checked_nodes("y", y))
        object.__setattr__(self, "q", real_if_possible(checked_array("q", q)))
        if self.q.shape != (len(self.y), len(self.x)):
            raise InputError(
                f"'q' has shape {self.q.shape}, but ny × nx is {(len(self.y), len(self.x))}; "
                "its rows must follow y and its columns x"
            )
        if self.q.real.min() <= -1:
            raise InputError(
                f"'q' falls to {self.q.real.min():g}, but waves need Re q > -1; "
                "q is the relative permittivity, or (c0/c)², less one"
            )

    @classmethod
    def from_function(
        cls, function: Callable[[Array, Array], ArrayLike], domain: ArrayLike, nodes: int = 401
    ) -> "Medium":
        """Sample q = function(x, y), which gets arrays, with `nodes` along the longer side."""
        x, y = grid_nodes(checked_domain(domain), nodes)
        return cls(x, y, _evaluated("function", function, x, y))

    def sample(self, x: ArrayLike, y: ArrayLike) -> Array:
        """Return q on the grid with these nodes, (len(y), len(x))."""
        return interpolate(interpolate(self.q.T, self.x, x).T, self.y, y)

    def error(self, truth: "Medium | Callable[[Array, Array], ArrayLike]") -> float:
        """Return ‖q − q_true‖/‖q_true‖ over this medium's rectangle, not squared.

        The integral is taken on a much finer grid, since the nodes alone would flatter q.
        """
        fractions = (np.arange(_ERROR_CELLS) + 0.5) / _ERROR_CELLS
        x, y = (nodes[0] + (nodes[-1] - nodes[0]) * fractions for nodes in (self.x, self.y))
        exact = (
            truth.sample(x, y) if isinstance(truth, Medium) else _evaluated("truth", truth, x, y)
        )
        return float(np.linalg.norm(self.sample(x, y) - exact) / np.linalg.norm(exact))


def grid_nodes(domain: Domain, nodes: int) -> tuple[Array, Array]:
    """Return x and y of a grid of nearly square cells, with `nodes` along the longer side."""
    nx, ny = (
        max(2, round((nodes - 1) * side / domain.longer_side) + 1)
        for side in (domain.width, domain.height)
    )
    return np.linspace(domain.x0, domain.x1, nx), np.linspace(domain.y0, domain.y1, ny)


def interpolate(values: Array, nodes: Array, points: ArrayLike) -> Array:
    """Interpolate linearly along the first axis; the result is zero outside the nodes."""
    last = len(nodes) - 1
    position = (np.atleast_1d(points) - nodes[0]) / (nodes[-1] - nodes[0]) * last
    inside = np.abs(position - last / 2) <= last / 2 + 1e-6
    left = np.clip(np.floor(position).astype(int), 0, last - 1)
    share = np.clip(position - left, 0, 1)[:, None]
    return inside[:, None] * ((1 - share) * values[left] + share * values[left + 1])


def _evaluated(
    name: str, function: Callable[[Array, Array], ArrayLike], x: Array, y: Array
) -> Array:
    if not callable(function):
        raise InputError(
            f"'{name}' has the type {type(function).__name__}, which is no function of x and y; "
            "an array becomes a medium with Medium(x, y, q), and a result has one as .medium"
        )
    return np.asarray(function(*np.meshgrid(x, y)))


def _checked_nodes(name: str, values: ArrayLike) -> Array:
    nodes = checked_array(name, values, real=True)
    if nodes.ndim != 1 or len(nodes) < 2:
        raise InputError(f"'{name}' has shape {nodes.shape}; give a list of two or more nodes")
    even, step = np.linspace(nodes[0], nodes[-1], len(nodes), retstep=True)
    if step <= 0 or np.abs(nodes - even).max() > _UNEVENNESS * step:
        raise InputError(f"'{name}' must be increasing and evenly spaced; resample the medium")
    even.flags.writeable = False
    return even
