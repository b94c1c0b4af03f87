"""Data for many media on one worker, reusing meshes and symbolic analyses."""

from collections import OrderedDict
from typing import Self

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._helmholtz.backend import choose_solver
from hpcscatter._helmholtz.cost import cost_of
from hpcscatter._helmholtz.forward import ForwardMap, refractive_index
from hpcscatter._helmholtz.mesh_choice import MeshChoice
from hpcscatter._parallel.memory import require_memory
from hpcscatter._parallel.team import Team
from hpcscatter._problem.acquisition import Acquisition, Domain, domain_of
from hpcscatter._problem.arrays import Array
from hpcscatter._problem.medium import Medium

# Forward maps are kept for the next medium while they hold less than this.
_KEPT_BYTES = 350 * 2**20
# Indices are rounded up to powers of this, so that similar media meet the same mesh.
_INDEX_STEP = 1.12
# A medium may have this part of its largest contrast outside the domain.
_NEGLIGIBLE = 1e-2


class Simulator:
    """Making one is collective; solving is collective only over the team's group."""

    def __init__(
        self, acquisition: Acquisition, choice: MeshChoice, team: Team, solver: str = "auto"
    ) -> None:
        self._acquisition, self._choice, self._team = acquisition, choice, team
        self._solver = choose_solver(solver, team)
        self._maps: OrderedDict[object, tuple[ForwardMap, float]] = OrderedDict()
        self._placed: dict[object, tuple[Acquisition, range]] = {}
        top = int(np.abs(acquisition.wavenumbers).argmax())
        cost = cost_of(acquisition, top, choice, 1.0)
        require_memory(
            cost.bytes(len(acquisition.sources), team.group.size),
            team,
            f"a mesh of {cost.unknowns:,} unknowns",
        )

    def scattered(self, medium: Medium, acquisition: Acquisition | None = None) -> Array:
        """All the data, (W, S, R). `acquisition` stands in for the simulator's own this once."""
        count, sources, _ = self._acquisition.shape
        return np.array(
            [self.part(medium, which, range(sources), acquisition) for which in range(count)]
        )

    def part(
        self, medium: Medium, which: int, sources: range, acquisition: Acquisition | None = None
    ) -> Array:
        """The data of some sources at one wavenumber, (len(sources), R)."""
        acquisition = acquisition or self._acquisition
        domain, wavenumber = domain_of(acquisition), acquisition.wavenumbers[which]
        check_inside(medium, domain)
        index = _INDEX_STEP ** np.ceil(np.log(refractive_index(medium.q)) / np.log(_INDEX_STEP))
        key = wavenumber, self._choice.cells(domain, wavenumber, index)
        if key not in self._maps:
            size = cost_of(acquisition, which, self._choice, index).bytes(len(sources))
            self._make_room(_KEPT_BYTES - size)
            mesh = self._choice.build(domain, wavenumber, index, self._solver, self._team.group)
            self._maps[key] = ForwardMap(mesh, wavenumber, domain, self._team.clock), size
        self._maps.move_to_end(key)
        forward, _ = self._maps[key]
        if self._placed.get(key) != (acquisition, sources):
            forward.place_antennas(acquisition.sources[sources], acquisition.receivers)
            self._placed[key] = acquisition, sources
        data = forward.evaluate(medium.x, medium.y, medium.q)
        forward.forget_fields()
        return data

    def _make_room(self, allowed: float) -> None:
        while self._maps and sum(size for _, size in self._maps.values()) > allowed:
            key, (forward, _) = self._maps.popitem(last=False)
            self._placed.pop(key, None)
            forward.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._make_room(0)


def check_inside(medium: Medium, domain: Domain) -> None:
    """Refuse a medium that reaches past the domain, where no mesh would see it."""
    step_x, step_y = medium.x[1] - medium.x[0], medium.y[1] - medium.y[0]
    columns = (medium.x < domain.x0 - step_x) | (medium.x > domain.x1 + step_x)
    rows = (medium.y < domain.y0 - step_y) | (medium.y > domain.y1 + step_y)
    outside = max(np.abs(part).max(initial=0) for part in (medium.q[rows], medium.q[:, columns]))
    if outside and outside > _NEGLIGIBLE * np.abs(medium.q).max():
        raise InputError(
            f"the medium has |q| up to {outside:.3g} outside the domain {list(domain)}; "
            "give a --domain that holds it, and check that both use the same unit"
        )
