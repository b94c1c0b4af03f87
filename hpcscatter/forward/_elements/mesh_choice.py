"""What `mesh` means: from its text to a mesh for one wavenumber and contrast."""

import math
import re
from dataclasses import dataclass

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.forward._elements.factorisation import Solver
from hpcscatter.forward._elements.lobatto import lobatto
from hpcscatter.forward._elements.mesh import Mesh, Pml
from hpcscatter.forward._elements.skeleton import SkeletonMesh
from hpcscatter.forward._elements.spectral import SpectralMesh
from hpcscatter.forward._elements.triangles import TriangleMesh
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain

_AUTO_ORDER = 8
_HIGHEST_ORDER = 16
_FEWEST_TRIANGLES = 32
# At low κ the mesh has to follow the medium, not the wave. Where the medium acts on the gradient,
# the error at a jump falls only in proportion to the spacing, so the mesh takes twice as many.
_FEWEST_NODES = 40
# An element of order p that holds θ radians interpolates a wave to about (θ/4)^(p+1)/(p+1)!.
# This value gives 6.5 radians at order 8, and data good to about 1e-3 even across jumps in q.
_INTERPOLATION_ERROR = 2.2e-4
# The data err by up to this many times as much, where q is smooth on the scale of an element.
_DATA_ERROR = 2
# The incident field inside an empty element follows from its sides if κ² misses the element's
# resonances by this part.
_OFF_RESONANCE = 5e-3
# The mesh "coarse" has elements this much wider: 4.5 nodes to a wavelength, about the least
# at which its derivatives still lead an adapted inversion to the accurate image.
_COARSENING = 1.7
# The paper's layer is 0.15 deep around a domain 2 wide.
_TRIANGLE_PML_DEPTH = 0.075
_PAPER_PML_POWER, _PAPER_PML_STRENGTH = 2.5, 1.5j
_TRIANGLE_PML_REFLECTION = 1e-8
# One element of high order follows a linear profile best. Its depth is in elements, and a real
# stretch of half the imaginary one damps the evanescent waves of a medium that meets the edge.
_SPECTRAL_PML_REFLECTION, _SPECTRAL_PML_DEPTH, _SPECTRAL_PML_TURN = 1e-7, 0.8, 1 - 0.5j


@dataclass(frozen=True)
class Spectral:
    """Elements of one order: this many along the longer side, or as many as κ needs.

    Attributes:
        tolerance: the part of the data that may be lost to wider elements.
        skeleton: whether fields are kept on the elements' sides alone, except near antennas.
        sloped: whether the medium acts on the gradient too, as with a density or TE waves.
    """

    order: int
    elements: int | None = None
    coarse: bool = False
    tolerance: float = 0.0
    skeleton: bool = False
    sloped: bool = False

    def __str__(self) -> str:
        if self.coarse or self == ACCURATE:
            return "coarse" if self.coarse else "auto"
        return f"spectral:{self.order}" + (f":{self.elements}" if self.elements else "")

    def cells(self, domain: Domain, wavenumber: complex, index: float) -> tuple[int, int]:
        """Elements along x and y, for a medium whose largest refractive index is `index`."""
        across = abs(wavenumber) * index * domain.longer_side
        fewest = _FEWEST_NODES * self._interpolating(_INTERPOLATION_ERROR) / self._phase(1.0)
        needed = max(across / self._phase(across), (1 + self.sloped) * fewest / self.order)
        along = self.elements or math.ceil(needed / (_COARSENING if self.coarse else 1) - 1e-6)
        while True:
            nx, ny = (
                max(1, math.ceil(along * side / domain.longer_side - 1e-6))
                for side in (domain.width, domain.height)
            )
            if not (self.skeleton and self._resonates(wavenumber, domain.sides / (nx, ny))):
                return nx, ny
            along += 1 + along // 200

    def _resonates(self, wavenumber: complex, sides: Array) -> bool:
        along_x, along_y = np.outer(sides**-2, lobatto(self.order).resonances)
        return np.abs(np.add.outer(along_x, along_y) / wavenumber**2 - 1).min() < _OFF_RESONANCE

    def _phase(self, across: float) -> float:
        """Radians of phase that an element can hold, in a domain that holds `across` of them."""
        p, factorial = self.order, math.factorial
        # Waves also run off by this part of their phase, times θ^2p (Ainsworth and Wajid, 2009).
        drift = (factorial(p) / factorial(2 * p)) ** 2 / (2 * p * (2 * p + 1))
        drifting = (self.tolerance / (drift * across)) ** (1 / (2 * p))
        allowed = min(self._interpolating(self.tolerance / _DATA_ERROR), drifting)
        return max(self._interpolating(_INTERPOLATION_ERROR), allowed)

    def _interpolating(self, error: float) -> float:
        return 4 * (error * math.factorial(self.order + 1)) ** (1 / (self.order + 1))

    def resolves(self, domain: Domain, wavenumber: complex, index: float) -> bool:
        """Whether the fields can be trusted to a few percent."""
        across = abs(wavenumber) * index * domain.longer_side
        held = across / max(self.cells(domain, wavenumber, index))
        return held <= 1.6 * self._phase(across)

    def unknowns(self, domain: Domain, wavenumber: complex, index: float) -> int:
        nx, ny = (
            count * self.order + 2 * self._pml_order() - 1
            for count in self.cells(domain, wavenumber, index)
        )
        return nx * ny

    def _pml_order(self) -> int:
        return max(_AUTO_ORDER, self.order + 2)

    def build(self, domain: Domain, wavenumber: complex, index: float, solver: Solver) -> Mesh:
        cells = self.cells(domain, wavenumber, index)
        depth = _SPECTRAL_PML_DEPTH * domain.longer_side / max(cells)
        pml = Pml.reflecting(_SPECTRAL_PML_REFLECTION, depth, 1, wavenumber)
        pml = Pml(depth, pml.power, pml.strength * _SPECTRAL_PML_TURN)
        kind = SkeletonMesh if self.skeleton else SpectralMesh
        return kind(
            domain, wavenumber, cells, self.order, pml, self._pml_order(), solver, self.sloped
        )


@dataclass(frozen=True)
class Triangles:
    """About `count` linear triangles, the PML's included, at every wavenumber."""

    count: int
    paper_pml: bool = False

    def __str__(self) -> str:
        return f"triangles:{self.count}" + (":paper" if self.paper_pml else "")

    def _layout(self, domain: Domain) -> tuple[int, int, int]:
        """Cells along x and y in the domain, and across the PML."""
        depth = _TRIANGLE_PML_DEPTH * domain.longer_side
        size = math.sqrt(2 * (domain.width + 2 * depth) * (domain.height + 2 * depth) / self.count)
        # A single layer of linear elements reflects nearly everything.
        layers = max(2, round(depth / size))
        nx, ny = (
            max(1, round((side + 2 * depth) / size) - 2 * layers)
            for side in (domain.width, domain.height)
        )
        return nx, ny, layers

    def cells(self, domain: Domain, wavenumber: complex, index: float) -> tuple[int, int]:
        return self._layout(domain)[:2]

    def resolves(self, domain: Domain, wavenumber: complex, index: float) -> bool:
        """Whether a wave gains less than a tenth of a radian, κL(κh)²/24, across the domain."""
        phase = abs(wavenumber) * index * domain.longer_side
        return phase**3 / (24 * max(self._layout(domain)[:2]) ** 2) <= 0.1

    def unknowns(self, domain: Domain, wavenumber: complex, index: float) -> int:
        nx, ny, layers = self._layout(domain)
        return (nx + 2 * layers - 1) * (ny + 2 * layers - 1)

    def build(self, domain: Domain, wavenumber: complex, index: float, solver: Solver) -> Mesh:
        nx, ny, layers = self._layout(domain)
        depth = _TRIANGLE_PML_DEPTH * domain.longer_side
        if self.paper_pml:
            pml = Pml(depth, _PAPER_PML_POWER, _PAPER_PML_STRENGTH)
        else:
            pml = Pml.reflecting(_TRIANGLE_PML_REFLECTION, depth, _PAPER_PML_POWER, wavenumber)
        return TriangleMesh(domain, wavenumber, (nx, ny), layers, pml, solver)


MeshChoice = Spectral | Triangles
ACCURATE = Spectral(_AUTO_ORDER)


def parse_mesh(text: str) -> MeshChoice:
    """Read `auto`, `coarse`, `triangles:COUNT[:paper]` or `spectral:ORDER[:ELEMENTS]`."""
    plain = str(text).strip().lower()
    if plain == "auto":
        return ACCURATE
    if plain == "coarse":
        return Spectral(_AUTO_ORDER, coarse=True)
    if match := re.fullmatch(r"triangles:([0-9]{1,15})(:paper)?", plain):
        if int(match[1]) < _FEWEST_TRIANGLES:
            raise InputError(f"the mesh {text!r} needs at least {_FEWEST_TRIANGLES} triangles")
        return Triangles(int(match[1]), bool(match[2]))
    if match := re.fullmatch(r"spectral:([0-9]{1,9})(?::([0-9]{1,9}))?", plain):
        elements = int(match[2]) if match[2] else None
        if not 2 <= int(match[1]) <= _HIGHEST_ORDER or elements == 0:
            raise InputError(
                f"the mesh {text!r} needs an order from 2 to {_HIGHEST_ORDER} "
                "and at least one element"
            )
        return Spectral(int(match[1]), elements)
    raise InputError(
        f"unknown mesh {text!r}; give auto, coarse, triangles:COUNT or spectral:ORDER[:ELEMENTS]"
    )
