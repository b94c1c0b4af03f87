"""The volume integral as an engine: which grid it takes, and what it costs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hpcscatter._errors import InputError
from hpcscatter.forward._engine import Cost, ForwardMap, Task
from hpcscatter.forward._volume import krylov
from hpcscatter.forward._volume.antennas import KEPT_ENTRIES
from hpcscatter.forward._volume.forward_map import (
    TOLERANCE,
    VolumeMap,
    kept_receivers,
    precision_for,
)
from hpcscatter.forward._volume.lattice import DEGREE
from hpcscatter.forward._volume.weights import components_of
from hpcscatter.problem._detector import Detector
from hpcscatter.problem._geometry import Grid

# Nodes to the shortest wavelength, by dimension. Backscatter needs four. In 2D more are cheap.
_NODES_PER_WAVELENGTH = {2: 6.0, 3: 4.0}
# The same for a detector, which sees no backscatter.
_NODES_FORWARDS = {2: 3.6, 3: 3.0}
# Below this index a wave hardly scatters twice at wide angles. The grid of a 2D inversion then
# only has to carry the detail that a detector senses, which reaches √2 κ.
_FAINT_INDEX, _NODES_IF_FAINT = 1.05, 2 * math.sqrt(2)
# At low κ the grid has to follow the medium, not the wave: nodes along the longest side.
_FEWEST_NODES = {2: 64, 3: 24}
# The coarse grid has this part of them.
_COARSENING = 0.75
# With fewer nodes to a wavelength, the fields are off by more than a few percent.
_LEAST_RESOLUTION = 2.9
_MOST_UNKNOWNS = 500_000_000


@dataclass(frozen=True)
class VolumeIntegral:
    """The engine for 2D and 3D: the Lippmann–Schwinger equation, by FFT and GMRES.

    It stores no factors. Its iterations grow with the object's contrast and size.

    Args:
        nodes: along the domain's longest side; by default as many as each wavenumber needs.
        coarse: whether to take three quarters of those, for errors of about 1%.
        tolerance: the residual of its best solves, relative to the incident wave. Below the
            default it works in double precision.

    Raises:
        InputError: if the nodes are fewer than 6, or the tolerance is not between 1e-13 and 1.

    Example:
        >>> from hpcscatter import Acquisition, Medium, simulate
        >>> like = Acquisition([3.0], [[0, 0, 2]], [[2, 0, 0], [0, 2, 0]], (-1, 1) * 3)
        >>> ball = Medium.from_function(lambda *x: 0.3 * (np.hypot.reduce(x) < 0.5), like.domain)
        >>> simulate(ball, like, engine=VolumeIntegral(16)).scattered.shape
        (1, 1, 2)
    """

    nodes: int | None = None
    coarse: bool = False
    tolerance: float = TOLERANCE

    def __post_init__(self) -> None:
        if self.nodes is not None and not (self.nodes > DEGREE and self.nodes % 1 == 0):
            raise InputError(f"the volume grid has {self.nodes} nodes; give {DEGREE + 1} or more")
        if not 1e-13 <= self.tolerance < 1:
            raise InputError(f"the tolerance is {self.tolerance}; give one from 1e-13 to below 1")

    def __str__(self) -> str:
        return "volume" + (f":{self.nodes}" if self.nodes else ":coarse" * self.coarse)

    def cost(self, task: Task) -> Cost:
        """Return what a task takes: memory of the order N, and time of the order N log N.

        Raises:
            InputError: if the task is far too large, or has a detector in a lossy background.
        """
        check_detector(task)
        dimension = task.domain.dimension
        components = len(components_of(task.physics, dimension))
        nodes = math.prod(self._counts(task))
        unknowns, item = components * nodes, precision_for(self.tolerance).itemsize
        if unknowns > _MOST_UNKNOWNS:
            raise InputError(
                f"the domain is {_wavelengths(task):,.0f} wavelengths wide at wavenumber "
                f"{task.wavenumber:g}, and the grid {self} would have {unknowns:.2g} unknowns; the "
                f"limit is {_MOST_UNKNOWNS:,}. Check that lengths and wavenumbers are in the "
                "same unit"
            )
        symbols = 2**dimension * nodes * (components * (components + 3) // 2 + 1)
        # A wave takes about two iterations for each radian by which the object delays it.
        delay = np.pi * _wavelengths(task) * (1 - 1 / task.index)
        iterations = 6 + 2 * delay
        vectors = min(iterations, krylov.cycle_length(unknowns * item)) + 12
        waves = kept_receivers(task) * unknowns
        # The coefficients are fitted to `scripts/benchmark engines`.
        product = unknowns * item * (5e-9 if dimension == 2 else 1e-8)
        return Cost(
            unknowns,
            setup_bytes=item
            * (symbols + vectors * unknowns + min(waves, KEPT_ENTRIES) * (1 + task.derivatives)),
            source_bytes=2 * item * unknowns * task.derivatives + 16 * len(task.receivers),
            setup_seconds=product * (3 + iterations * kept_receivers(task) * task.derivatives),
            source_seconds=iterations * product,
            product_seconds=waves * item * 2.5e-11 if 0 < waves <= KEPT_ENTRIES else None,
        )

    def resolves(self, task: Task) -> bool:
        """Return whether the fields can be trusted to a few percent."""
        least = min(_LEAST_RESOLUTION, self._nodes_per_wavelength(task))
        return max(self._counts(task)) - 1 >= least * _wavelengths(task) - 1e-6

    def build(self, task: Task) -> ForwardMap:
        """Return the task's map, with its kernel and receivers in place."""
        grid = Grid(*map(np.linspace, task.domain.lower, task.domain.upper, self._counts(task)))
        return VolumeMap(grid, task, self.tolerance)

    def _counts(self, task: Task) -> list[int]:
        """The nodes along x, y[, z]. Unless they are given, they suit the FFT."""
        dimension, shares = task.domain.dimension, task.domain.sides / task.domain.longer_side
        if self.nodes:
            return [max(DEGREE + 1, round((self.nodes - 1) * share) + 1) for share in shares]
        cells = self._nodes_per_wavelength(task) * _wavelengths(task)
        cells = max(cells, _FEWEST_NODES[dimension] - 1)
        cells *= _COARSENING if self.coarse else 1
        counts = (min(math.ceil(cells * share - 1e-6) + 1, _MOST_UNKNOWNS) for share in shares)
        return [fft.next_fast_len(max(DEGREE + 1, count)) for count in counts]

    def _nodes_per_wavelength(self, task: Task) -> float:
        dimension = task.domain.dimension
        if not isinstance(task.receivers, Detector):
            return _NODES_PER_WAVELENGTH[dimension]
        inverted = task.derivatives and dimension == 2 and task.physics == "scalar"
        if inverted and task.index < _FAINT_INDEX and not self.coarse:
            return _NODES_IF_FAINT
        return _NODES_FORWARDS[dimension]


def check_detector(task: Task) -> None:
    if isinstance(task.receivers, Detector) and task.wavenumber.imag:
        raise InputError("a detector needs a background without loss; give a real wavenumber")


def _wavelengths(task: Task) -> float:
    """How many of the shortest wavelength fit along the domain."""
    return abs(task.wavenumber) * task.index * task.domain.longer_side / (2 * np.pi)
