"""The finite elements as an engine, with what they cost."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._parallel.team import Team
from hpcscatter.forward._backend import choose_solver
from hpcscatter.forward._elements.antennas import antenna_positions, are_transceivers
from hpcscatter.forward._elements.factorisation import Solver
from hpcscatter.forward._elements.forward_map import BLOCK, ElementMap, stores_receivers
from hpcscatter.forward._elements.mesh import cells_near
from hpcscatter.forward._elements.mesh_choice import (
    ACCURATE,
    MeshChoice,
    Spectral,
    Triangles,
    parse_mesh,
)
from hpcscatter.forward._engine import Cost, ForwardMap, Task

# 32-bit indices address the entries of a matrix of this size with room to spare.
MOST_UNKNOWNS = 50_000_000
# Higher orders have dearer interiors but a smaller skeleton, which pays with many sources.
_ORDER_FOR_MANY = 12
# The skeleton pays while at most this part of the elements are near an antenna.
_MOST_NEAR = 0.25
# Fields in single precision give data that are good to this part. It is worth the rounding when
# they have this many values.
_SINGLE_ERROR, _SINGLE_SIZE = 1e-4, 1e6


@dataclass(frozen=True)
class FiniteElements:
    """The 2D engine: elements with a PML, and one factorisation for all sources.

    Args:
        mesh: "auto", "coarse", "triangles:COUNT" or "spectral:ORDER[:ELEMENTS]".
        solver: "auto", "mumps" or "superlu". On the mesh "auto", with 64 sources or more, the
            solver "auto" is a nested dissection of our own.

    Raises:
        InputError: if the mesh is none of these.
    """

    mesh: str = "auto"
    solver: str = field(default="auto", compare=False)
    # Whether `solver` was "auto" before it was settled.
    _may_dissect: bool = field(default=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "mesh", str(self._choice))

    def __str__(self) -> str:
        return self.mesh

    @cached_property
    def _choice(self) -> MeshChoice:
        return parse_mesh(self.mesh)

    def cost(self, task: Task) -> Cost:
        """Return what a task takes: N log N memory and, for large N, N^1.5 time.

        Raises:
            InputError: if the task is 3D or far too large, or triangles lack its physics.
        """
        if task.domain.dimension != 2:
            raise InputError(f"the mesh {self} solves only in 2D")
        choice, kind = self._plan(task)
        unknowns = choice.unknowns(task.domain, task.wavenumber, task.index)
        cost = _cost(choice, unknowns, np.dtype(kind).itemsize, task)
        if unknowns > MOST_UNKNOWNS:
            across = task.wavenumber.real * task.domain.longer_side / (2 * math.pi)
            raise InputError(
                f"the domain is {across:,.0f} wavelengths wide at wavenumber {task.wavenumber:g}, "
                f"and the mesh {self} would have {unknowns:.2g} unknowns and need about "
                f"{cost.setup_bytes / 2**30:,.0f} GiB; the limit is {MOST_UNKNOWNS:,} unknowns. "
                "Check that lengths and wavenumbers are in the same unit"
            )
        return cost

    def resolves(self, task: Task) -> bool:
        """Return whether the fields can be trusted to a few percent."""
        return self._choice.resolves(task.domain, task.wavenumber, task.index)

    def build(self, task: Task) -> ForwardMap:
        """Return the task's map, with its mesh and antennas in place."""
        choice, kind = self._plan(task)
        name = self._solver_for(len((task._whole or task).sources))
        solver = Solver(name, task._group, task._by_sources)
        mesh = choice.build(task.domain, task.wavenumber, task.index, solver)
        mesh.kind = np.dtype(kind)
        return ElementMap(mesh, task)

    def _solver_for(self, sources: int) -> str:
        """Dense fronts repay their larger factors if there are many sources."""
        free = self._may_dissect or self.solver == "auto"
        if free and self._choice == ACCURATE and sources >= BLOCK:
            return "dissection"
        return choose_solver(self.solver, Team())

    def _plan(self, task: Task) -> tuple[MeshChoice, type]:
        """The mesh, and the type of the fields. They are the same for any share of the sources.

        Only "auto" takes short cuts: the errors of a named mesh may have been learned.
        """
        choice, sloped = self._choice, task.physics != "scalar"
        if isinstance(choice, Triangles):
            if sloped:
                raise InputError(
                    f"the mesh {self} solves only the scalar equation; for a density or TE "
                    "waves give `mesh='auto'`, coarse or spectral:ORDER"
                )
            return choice, complex
        if choice != ACCURATE:
            return replace(choice, sloped=sloped), complex
        whole = task._whole or task
        many = len(whole.sources) >= BLOCK
        order = _ORDER_FOR_MANY if many and task.tolerance else ACCURATE.order
        choice = Spectral(order, tolerance=task.tolerance, sloped=sloped)
        cells = choice.cells(task.domain, task.wavenumber, task.index)
        if math.prod(cells) * order**2 > MOST_UNKNOWNS:  # `cost` refuses it
            return choice, complex
        edges = map(np.linspace, task.domain.lower, task.domain.upper, np.add(cells, 1))
        near = cells_near(antenna_positions(task), *edges)
        choice = replace(choice, skeleton=bool(near.mean() <= _MOST_NEAR))
        large = many and len(whole.sources) * (order * max(cells)) ** 2 >= _SINGLE_SIZE
        return choice, np.complex64 if large and task.tolerance >= _SINGLE_ERROR else complex


def _cost(choice: MeshChoice, unknowns: int, number_bytes: int, task: Task) -> Cost:
    """The coefficients are fitted to `scripts/benchmark costs`."""
    triangles, depth = isinstance(choice, Triangles), math.log(unknowns)
    sloped = task.physics != "scalar"
    if isinstance(choice, Spectral) and choice.skeleton:
        # An element keeps 8p³ numbers for its slopes.
        slopes = sloped * unknowns * 8 * choice.order * number_bytes
        nodes, whole = 2 * unknowns / choice.order, task._whole or task
        receivers, solve = len(whole.receivers), nodes * depth * 1.4e-8
        # One multiplication with each receiver's field, and about 250 in the elements.
        product = nodes * (receivers / (1 + are_transceivers(whole)) + 250) * number_bytes * 1.5e-11
        dense = stores_receivers(len(whole.sources), receivers)
        return Cost(
            unknowns,
            setup_bytes=unknowns * depth * 130 + slopes,
            source_bytes=nodes * number_bytes * 3,
            setup_seconds=unknowns * 5e-6 + unknowns**1.5 * 8e-9,
            source_seconds=solve + (product if dense else solve / 2),
            product_seconds=product if dense else None,
        )
    return Cost(
        unknowns,
        setup_bytes=unknowns * depth * (190 if triangles else 170),
        source_bytes=unknowns * number_bytes * (11 if triangles or sloped else 5),
        setup_seconds=unknowns * 1.5e-6 + unknowns**1.5 * 1e-8,
        source_seconds=unknowns * depth * (1.5e-8 if triangles else 7e-9),
    )
