"""What an engine is asked for, and what it offers. See `Engine`."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

from hpcscatter._parallel.team import Ranks, Team
from hpcscatter.problem._acquisition import Physics
from hpcscatter.problem._antennas import Receivers, Sources
from hpcscatter.problem._arrays import Array
from hpcscatter.problem._geometry import Domain
from hpcscatter.problem._medium import Medium


@dataclass(frozen=True, eq=False, kw_only=True)
class Task:
    """One worker's part of the forward problem: some sources, at one wavenumber.

    Attributes:
        wavenumber: κ of the background.
        sources: `PlaneWaves` or `Points`.
        receivers: those that record every source; `MovingPoints` arrive as their distinct `Points`.
        domain: the box that holds the scatterer.
        physics: the equation, as in `Acquisition`.
        index: the largest refractive index that the media will have.
        derivatives: whether `jvp` and `vjp` may be called.
        tolerance: the part of the scattered fields by which a map may be off; 0 for its best.
    """

    wavenumber: complex
    sources: Sources
    receivers: Receivers
    domain: Domain
    physics: Physics = "scalar"
    index: float = 1.0
    derivatives: bool = True
    tolerance: float = 0.0
    # The task of all the sources, if this is a share of it. No choice may depend on the share.
    _whole: "Task | None" = field(default=None, repr=False)
    # The ranks that share this solve, and their clock; and whether each keeps all the factors.
    _group: Ranks = field(default_factory=lambda: Team().group, repr=False)
    _by_sources: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class Cost:
    """What a task takes on one core. Work is shared out by `unknowns`; the rest is for forecasts.

    Attributes:
        unknowns: of the discrete problem. A map is built anew when they or its bytes change.
        setup_bytes, setup_seconds: what all sources share for one medium, such as the factors.
        source_bytes, source_seconds: what each source adds.
        product_seconds: of `jvp` or `vjp` for each source, if that is not a solve.
    """

    unknowns: int
    setup_bytes: float = 0.0
    source_bytes: float = 0.0
    setup_seconds: float = 0.0
    source_seconds: float = 0.0
    product_seconds: float | None = None

    def bytes(self, sources: int, ranks_per_solve: int = 1) -> float:
        """Return the memory of each rank of a solve."""
        return self.setup_bytes / ranks_per_solve + sources * self.source_bytes

    def seconds(self, setups: int, solves: int) -> float:
        """Return the time for so many media, and so many solves of one source."""
        return setups * self.setup_seconds + solves * self.source_seconds


class ForwardMap(Protocol):
    """The scattered fields of one task as a function of the medium, with the derivative J.

    J is taken at the medium last evaluated, and acts on that medium's nodes. A change is
    complex, of the shape of q; for acoustic physics it is δq and δρ, stacked on a first axis.
    """

    def evaluate(self, medium: Medium) -> Array:
        """Return the scattered fields, (S, R)."""

    def jvp(self, change: Array) -> Array:
        """Return J δq, (S, R)."""

    def vjp(self, weights: Array) -> Array:
        """Return Jᴴ w for w of the shape (S, R): complex, of the shape of a change."""

    def close(self) -> None:
        """Free what the map holds."""


@runtime_checkable
class Engine(Protocol):
    """A way to solve the forward problem. `ForwardOperator` shares out its tasks, and caches."""

    def cost(self, task: Task) -> Cost:
        """Return what the task would take, without building anything.

        Raises:
            InputError: if the engine cannot do the task.
        """

    def build(self, task: Task) -> ForwardMap:
        """Return the task's map."""


@runtime_checkable
class Movable(Protocol):
    """A map that can take other antennas for less than it costs to build another."""

    def place(self, task: Task) -> None:
        """Take the antennas of a task that is otherwise the same."""


@runtime_checkable
class Iterative(Protocol):
    """A map that is cheaper when it may be off by `tolerance`, a part of the scattered field."""

    tolerance: float


@runtime_checkable
class Pooling(Protocol):
    """A map whose derivatives need solves that the other shares of its wavenumber need too."""

    def contribute(self, part: int, parts: int) -> object:
        """Do one part of those solves at the medium last evaluated, and return the outcome."""

    def receive(self, contributions: list[Any]) -> None:
        """Take the outcomes of all parts."""


@runtime_checkable
class Judging(Protocol):
    """An engine that knows when it is too coarse."""

    def resolves(self, task: Task) -> bool:
        """Whether the fields can be trusted to a few percent."""


def name_of(part: object) -> str:
    """What results call an engine or another part: its `str`, or else its class."""
    return str(part) if type(part).__str__ is not object.__str__ else type(part).__name__


def resolves(engine: Engine, task: Task) -> bool:
    return not isinstance(engine, Judging) or engine.resolves(task)
