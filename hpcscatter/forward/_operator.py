"""The forward operator: an engine's maps, shared over the ranks and cached."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import NamedTuple, Self
from weakref import WeakValueDictionary

import numpy as np

from hpcscatter._errors import InputError, SolverError
from hpcscatter._parallel.team import Communicator, Team, make_team, split_evenly
from hpcscatter.forward._cache import Kept, MapCache
from hpcscatter.forward._choice import choose_engine
from hpcscatter.forward._contrast import Contrast, check_inside, rounded_index
from hpcscatter.forward._engine import Engine, ForwardMap, Iterative, Pooling, Task
from hpcscatter.forward._tasks import shares_of, task_of
from hpcscatter.problem._acquisition import Acquisition, domain_of
from hpcscatter.problem._arrays import Array, check_kind
from hpcscatter.problem._measurements import Measurements, acquisition_of
from hpcscatter.problem._medium import Medium, same_medium


class _Solved(NamedTuple):
    medium: Medium
    setting: tuple[object, ...]
    fields: Array
    pooled: bool = False
    extrapolated: bool = False


class ForwardOperator:
    """The scattered fields F(q) of a set-up, and their derivative J.

    With a communicator, every rank makes the same calls and gets the whole answer. What was
    solved for the same medium is not solved again. Use it in a `with` block, or call `close`.

    Args:
        like: the set-up, or data that were measured with it.
        engine: an `Engine`, or the name of a built-in one as `mesh` takes it.
        derivatives: whether `jvp` and `vjp` are wanted. Without them, less is kept.
        solver: "auto", "mumps" or "superlu", for the finite elements.
        comm: an mpi4py communicator; None for this process alone.
        ranks_per_solve: how many ranks share each factorisation.

    Attributes:
        index: the refractive index to resolve; by default that of each medium.
        loss: the factor on Im q at each wavenumber, (W,); 1 by default. A medium that has
            a `material` follows that instead.
        tolerance: the part of the fields by which the engine may be off; 0 for its best.
        evaluations: how often a map has been brought to a new medium, over all workers.

    Raises:
        InputError: if the engine is unknown, or cannot do this set-up.

    Example:
        >>> from hpcscatter import Acquisition, Medium
        >>> like = Acquisition([3.0], [0.0], [[2, 0], [0, 2]], (-1, 1, -1, 1))
        >>> bump = Medium.from_function(lambda x, y: 0.1 / (1 + 9 * x**2 + 9 * y**2), like.domain)
        >>> with ForwardOperator(like) as operator:
        ...     fields = operator.evaluate(bump)
        ...     operator.vjp(fields).shape == bump.q.shape
        True
    """

    def __init__(
        self,
        like: Acquisition | Measurements,
        *,
        engine: Engine | str = "auto",
        derivatives: bool = True,
        solver: str = "auto",
        comm: Communicator | Team | None = None,
        ranks_per_solve: int = 1,
    ) -> None:
        self._owns_team = not isinstance(comm, Team)
        self._team = comm if isinstance(comm, Team) else make_team(comm, ranks_per_solve)
        with self._guard():
            self._acquisition = acquisition_of(like)
            self.engine = choose_engine(engine, self.acquisition, solver, self._team)
            self._shares = shares_of(self.acquisition, self.engine, self._team.size)
        self.index: float | None = None
        self.loss, self.tolerance, self.evaluations = np.ones(self.acquisition.shape[0]), 0.0, 0
        self._derivatives, self._cache = derivatives, MapCache(self.engine)
        self._solved: dict[int, _Solved] = {}
        self._active: list[int] = []
        # Weak, so that a map which the cache has dropped is freed before the next is built.
        self._current: WeakValueDictionary[int, Kept] = WeakValueDictionary()
        self._most_kept, self._in_windows = self.acquisition.shape[0], False
        self._report: Callable[[int], None] = lambda which: None
        self._team.resources.callback(self._cache.close)

    @property
    def acquisition(self) -> Acquisition:
        """The set-up. It may be replaced by another of the same shape; then `evaluate` again."""
        return self._acquisition

    @acquisition.setter
    def acquisition(self, other: Acquisition) -> None:
        check_kind("acquisition", other, Acquisition)
        if other.shape != self._acquisition.shape:
            raise InputError(
                f"the set-up has the shape {other.shape}, not {self._acquisition.shape}; "
                "make a new operator for it"
            )
        if other is not self._acquisition:
            self._acquisition, self._active = other, []

    def evaluate(self, medium: Medium, wavenumbers: Sequence[int] | None = None) -> Array:
        """Return the scattered fields, (W, S, R), and take later derivatives at this medium.

        Args:
            wavenumbers: the indices of those to use, here and in the derivatives; by default all.

        Raises:
            InputError: if the medium reaches past the domain.
            SolverError: if a solve fails.
        """
        with self._guard():
            fields = self._fields_of(medium, wavenumbers)
            shape = -1, *self.acquisition.shape[1:]
            return np.reshape([fields[which] for which in self._active], shape)

    def jvp(self, change: Array) -> Array:
        """Return J δq, (W, S, R), for a complex change at the medium's nodes.

        For acoustic physics the change is δq and δρ, stacked on a first axis. If the medium has
        a `material`, the same change is added to its contrast at every wavenumber.
        """
        with self._guard():
            return self._jvps([change])[0]

    def vjp(self, weights: Array | Callable[[int], Array]) -> Array:
        """Return Jᴴ w: complex, of the shape of a change.

        Args:
            weights: (W, S, R), or a function that gives (S, R) for a wavenumber's index. Each
                rank calls it only for the wavenumbers that it has a share in.
        """
        with self._guard():
            total = np.zeros(self._change_shape(), complex)
            for which, rows, forward in self._maps():
                block = weights(which) if callable(weights) else weights[self._active.index(which)]
                total += self._contrasts[which].vjp(forward.vjp(np.asarray(block[rows], complex)))
            return self._team.sum(total)

    def normal(
        self, change: Array, weigh: Callable[[int, Array], Array], *, _by_source: bool = False
    ) -> Array:
        """Return Jᴴ W J δq, as a Gauss–Newton Hessian needs, with the least communication.

        Args:
            weigh: applies W; it gets a wavenumber's index and its J δq, (S, R).
        """
        with self._guard():
            changes, whole = self._local_jvps([change])[0], range(self.acquisition.shape[1])
            split = [
                slot
                for slot, which in enumerate(self._active)
                if all(share.get(which) != whole for share in self._shares)
            ]
            # Weights that keep the sources apart need no other worker's rows.
            if split and not _by_source:
                changes[split] = self._team.sum(changes[split])
            return self.vjp(lambda which: weigh(which, changes[self._active.index(which)]))

    def close(self) -> None:
        """Free the maps. All ranks must call it."""
        self.__exit__(None, sys.exception(), None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, failure: BaseException | None, trace: object) -> None:
        # Freeing shared factors is collective, so a failure on one rank must reach the rest first.
        self._active = []
        if self._owns_team:
            self._owns_team = False
            with self._team.resources, self._team.guard():
                if failure and kind:
                    raise failure
        elif failure is None:
            self._cache.release()

    def _fields_of(self, medium: Medium, wavenumbers: Sequence[int] | None) -> dict[int, Array]:
        """`evaluate`, but the fields are those that the operator keeps, and not copies."""
        check_kind("medium", medium, Medium)
        count, *block = self.acquisition.shape
        if self.index is None:
            check_inside(medium, domain_of(self.acquisition))
        self._medium = medium
        self._active = list(range(count) if wavenumbers is None else wavenumbers)
        self._contrasts = {
            which: Contrast(medium, self.acquisition, which, self.loss[which])
            for which in self._active
        }
        self._indices = {
            which: self.index or rounded_index(contrast.medium())
            for which, contrast in self._contrasts.items()
        }
        self._current.clear()
        if self._in_windows:
            self._solved = {at: known for at, known in self._solved.items() if at in self._active}
        stale = [which for which in self._active if self._is_stale(which)]
        fields = np.zeros((len(stale), *block), complex)
        for slot, which in enumerate(stale):
            self.evaluations += sum(which in share for share in self._shares)
            if rows := self._rows(which):
                fields[slot, rows] = self._solve(which, self._kept(which))
                self._report(which)
        for which, values in zip(stale, self._team.sum(fields), strict=True):
            self._solved[which] = _Solved(medium, self._setting(which), values)
        return {which: self._solved[which].fields for which in self._active}

    def _jvps(self, changes: Sequence[Array]) -> Array:
        """`jvp` of several changes, (n, W, S, R), with one visit to each map."""
        return self._team.sum(self._local_jvps(changes))

    def _extrapolate(self, medium: Medium, change: Array) -> None:
        """Take F + J·change for the fields of a medium close by, and keep J for its derivative.

        That spares a solve. It is done only from solved fields, so that errors never add up.
        """
        if any(self._solved[which].extrapolated for which in self._active):
            return
        for which, slope in zip(self._active, self.jvp(change), strict=True):
            known, kept = self._solved[which], self._current.get(which)
            fields = known.fields + slope
            self._solved[which] = known._replace(medium=medium, fields=fields, extrapolated=True)
            if kept and kept.medium is known.medium:
                kept.medium = medium

    def _forget_extrapolations(self) -> None:
        """The next `evaluate` solves for those fields."""
        for which, known in self._solved.items():
            if known.extrapolated:
                self._solved[which] = known._replace(setting=(), extrapolated=False)

    def _start_afresh(self) -> None:
        """Forget every field, so that the next ones do not depend on what came before."""
        self._cache.forget_fields()
        self._solved.clear()

    def _take_in_windows(self, size: int) -> None:
        """Keep the maps of this many wavenumbers at most, and put every worker on each.

        They share each map of the finite elements: a rank has the fields of all the sources
        on its own patch. Groups that share their factors split the sources.
        """
        self._most_kept, self._in_windows = size, True
        count, sources, _ = self.acquisition.shape
        if self._team.group.size == 1:
            self._team = self._team.as_one()
        parts = (split_evenly(sources, self._team.size, rank) for rank in range(self._team.size))
        self._shares = [dict.fromkeys(range(count), part) if part else {} for part in parts]

    def _keep_all_maps(self) -> None:
        """For products with every wavenumber at once, after the windows."""
        self._most_kept = self.acquisition.shape[0]

    def _guard(self) -> AbstractContextManager[None]:
        return self._team.guard() if self._owns_team else nullcontext()

    def _maps(self) -> Iterator[tuple[int, slice, ForwardMap]]:
        """This worker's wavenumbers in use, with its sources and their map at the medium."""
        for which in self._active:
            forward = None
            if rows := self._rows(which):
                kept = self._kept(which)
                if kept.medium is not self._solved[which].medium:
                    self._solve(which, kept)
                    kept.medium = self._solved[which].medium
                forward = kept.map
            self._pool(which, forward)
            if rows and forward:
                yield which, rows, forward

    def _pool(self, which: int, forward: ForwardMap | None) -> None:
        """Let the workers that split a wavenumber divide their common solves, once a medium."""
        sharers = [rank for rank, share in enumerate(self._shares) if which in share]
        if len(sharers) < 2 or self._solved[which].pooled:
            return
        self._solved[which], mine = self._solved[which]._replace(pooled=True), None
        if isinstance(forward, Pooling):
            mine = forward.contribute(sharers.index(self._team.rank), len(sharers))
        contributions = self._team.gather(mine)
        if isinstance(forward, Pooling):
            forward.receive([contributions[rank] for rank in sharers])

    def _local_jvps(self, changes: Sequence[Array]) -> Array:
        if (shape := np.shape(changes[0])) != self._change_shape():
            raise InputError(f"the change has shape {shape}, not {self._change_shape()}")
        found = np.zeros((len(changes), len(self._active), *self.acquisition.shape[1:]), complex)
        for which, rows, forward in self._maps():
            for change, fields in zip(changes, found[:, self._active.index(which)], strict=True):
                fields[rows] = forward.jvp(self._contrasts[which].jvp(change))
        return found

    def _change_shape(self) -> tuple[int, ...]:
        if not (self._derivatives and self._active):
            raise InputError("derivatives need `derivatives=True`, and a call of evaluate first")
        return self._contrasts[self._active[0]].shape

    def _rows(self, which: int) -> slice | None:
        sources = self._shares[self._team.rank].get(which)
        return slice(sources.start, sources.stop) if sources else None

    def _task(self, which: int, sources: range | None = None) -> Task:
        index = self._indices[which]
        task = task_of(self.acquisition, which, index, sources, derivatives=self._derivatives)
        group, by_sources = self._team.group, self._team.group is self._team.world
        return replace(task, tolerance=self.tolerance, _group=group, _by_sources=by_sources)

    def _kept(self, which: int) -> Kept:
        if (kept := self._current.get(which)) and kept.is_open:
            return kept
        task = self._task(which, self._shares[self._team.rank][which])
        keeps = self._derivatives and len(self._active) <= self._most_kept
        self._current[which] = kept = self._cache.get(which, task, self._active if keeps else ())
        return kept

    def _setting(self, which: int) -> tuple[object, ...]:
        """All but the medium that the fields depend on."""
        unknowns = self.engine.cost(self._task(which)).unknowns
        return self.acquisition, unknowns, self.loss[which], self.tolerance

    def _is_stale(self, which: int) -> bool:
        known = self._solved.get(which)
        return not (
            known
            and known.setting == self._setting(which)
            and same_medium(known.medium, self._medium)
        )

    def _solve(self, which: int, kept: Kept) -> Array:
        kept.medium = None
        if isinstance(kept.map, Iterative):
            kept.map.tolerance = self.tolerance
        fields = kept.map.evaluate(self._contrasts[which].medium())
        if np.shape(fields) != (wanted := (len(kept.task.sources), self.acquisition.shape[2])):
            raise InputError(f"the engine's fields have shape {np.shape(fields)}, not {wanted}")
        if not np.isfinite(fields).all():
            raise SolverError(
                f"the field at wavenumber {kept.task.wavenumber:g} is not finite; "
                "check the units of the lengths and wavenumbers"
            )
        kept.medium = self._medium
        return fields
