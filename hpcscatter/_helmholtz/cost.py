"""The size, memory and time of the Helmholtz problem, known before anything is built."""

import math
from dataclasses import dataclass

from hpcscatter._errors import InputError
from hpcscatter._helmholtz.mesh_choice import MeshChoice, Triangles
from hpcscatter._problem.acquisition import Acquisition, domain_of

# 32-bit indices address the entries of a matrix of this size with room to spare.
MOST_UNKNOWNS = 50_000_000


@dataclass(frozen=True)
class Cost:
    """For one wavenumber on one core: bytes and seconds of the factors, and of each source."""

    unknowns: int
    factor_bytes: float
    source_bytes: float
    factor_seconds: float
    source_seconds: float

    def bytes(self, sources: int, ranks_per_solve: int = 1) -> float:
        return self.factor_bytes / ranks_per_solve + sources * self.source_bytes

    def seconds(self, factorisations: int, solves: int) -> float:
        return factorisations * self.factor_seconds + solves * self.source_seconds


def cost_of(acquisition: Acquisition, which: int, choice: MeshChoice, index: float) -> Cost:
    """The cost at the wavenumber `which`, in a medium of this largest refractive index.

    Nested dissection in the plane takes N log N memory and, for large N, N^1.5 time. The
    coefficients are fitted to `scripts/benchmark costs`.
    """
    domain, wavenumber = domain_of(acquisition), acquisition.wavenumbers[which]
    unknowns = choice.unknowns(domain, wavenumber, index)
    triangles = isinstance(choice, Triangles)
    depth = math.log(unknowns)
    cost = Cost(
        unknowns,
        factor_bytes=unknowns * depth * (190 if triangles else 170),
        source_bytes=unknowns * (180 if triangles else 80),
        factor_seconds=unknowns * 1.5e-6 + unknowns**1.5 * 1e-8,
        source_seconds=unknowns * depth * (1.5e-8 if triangles else 7e-9),
    )
    if unknowns > MOST_UNKNOWNS:
        across = wavenumber.real * domain.longer_side / (2 * math.pi)
        raise InputError(
            f"the domain is {across:,.0f} wavelengths wide at wavenumber {wavenumber:g}, and the "
            f"mesh {choice} would have {unknowns:.2g} unknowns and need about "
            f"{cost.factor_bytes / 2**30:,.0f} GiB; the limit is {MOST_UNKNOWNS:,} unknowns. "
            "Check that lengths and wavenumbers are in the same unit"
        )
    return cost
