"""The ranks that work on one job: who owns what, their reductions, and their shared failure.

Every collective begins by synchronising: a tiny allreduce that says whether any rank has failed
or been asked to stop. A rank that raises synchronises too, so all ranks raise the
same exception and none is left waiting. Whatever can fail on one rank alone, such as pickling or
allocating a buffer, is therefore done before that. Nothing here aborts. The allreduce has room for
a note from the first rank, so agreeing on a small value takes no other message.
"""

from __future__ import annotations

import copy
import pickle
import struct
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcscatter._errors import HpcscatterError, InputError, Interrupted
from hpcscatter._parallel.clock import Clock
from hpcscatter._parallel.ledger import LEDGER
from hpcscatter._parallel.stopping import stop_reason
from hpcscatter._parallel.waiting import wait

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm as Communicator
else:
    Communicator = Any

T = TypeVar("T")
Item = TypeVar("Item")
_SHARED = "_hpcscatter_shared"
_LARGEST_MESSAGE_BYTES = 2**30  # MPI 3 counts in 32-bit integers
_NOTE_BYTES = 256
_TAG = 20_180  # of point-to-point messages, to keep them apart from the caller's


def split_evenly(count: int, parts: int, part: int) -> range:
    """Return one of `parts` consecutive, nearly equal pieces of range(count)."""
    return range(count * part // parts, count * (part + 1) // parts)


class Ranks:
    """Reductions over one communicator, or over this process alone if it is None."""

    def __init__(
        self, comm: Communicator | None, clock: Clock, synchronise: Callable[[], object]
    ) -> None:
        self.comm, self.clock, self.synchronise = comm, clock, synchronise
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    def share(self, count: int) -> range:
        """The items of range(count) that this rank owns. There may be none."""
        return split_evenly(count, self.size, self.rank)

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        """Allreduce. Every rank must bring the same shape and type."""
        mine = np.asarray(values, order="C")
        if self.comm is None or self.size == 1:
            self.synchronise()
            return mine
        total = np.empty_like(mine)
        pieces = _pieces(mine), _pieces(total)
        self.synchronise()
        with self.clock.phase("communication"):
            for piece, summed in zip(*pieces, strict=True):
                # A reduce-scatter and an allgather each send all but this rank's own part.
                sent = 2 * piece.nbytes * (1 - 1 / self.size)
                wait(self.comm.Iallreduce(piece, summed), sent=sent)
        return total

    def gather(self, value: T) -> list[T]:
        """Allgather: every rank's value, in the order of the ranks."""
        if self.comm is None or self.size == 1:
            self.synchronise()
            return [value]
        with self.clock.phase("communication"):
            packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
            joined, ends = self._join(np.frombuffer(packed, np.uint8))
            return [pickle.loads(part.data) for part in np.split(joined, ends[:-1])]

    def concatenate(self, values: NDArray[Any]) -> NDArray[Any]:
        """Every rank's vector, end to end. All must bring the same type."""
        if self.size == 1:
            self.synchronise()
            return values
        with self.clock.phase("communication"):
            return self._join(np.ascontiguousarray(values).view(np.uint8))[0].view(values.dtype)

    def _join(self, mine: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], NDArray[Any]]:
        """Every rank's bytes, end to end, and where each rank's end."""
        comm: Any = self.comm
        lengths = self.sum(len(mine) * (np.arange(self.size) == self.rank))
        joined, ends = np.empty(int(lengths.sum()), np.uint8), np.cumsum(lengths)
        self.synchronise()
        if len(joined) <= _LARGEST_MESSAGE_BYTES:
            wait(comm.Iallgatherv(mine, [joined, lengths.tolist()]), sent=len(joined) - len(mine))
            return joined, ends
        for rank, part in enumerate(np.split(joined, ends[:-1])):
            if rank == self.rank:
                part[:] = mine
            self._broadcast(part, rank)
        return joined, ends

    def _broadcast(self, array: NDArray[Any], root: int) -> None:
        comm: Any = self.comm
        for piece in _pieces(array):
            wait(comm.Ibcast(piece, root), sent=len(piece))

    def exchange(self, sent: dict[int, NDArray[Any]], received: dict[int, NDArray[Any]]) -> None:
        """Send arrays to some ranks, and fill contiguous ones from some. All ranks call it."""
        comm: Any = self.comm
        with self.clock.phase("communication"):
            sent = {rank: np.ascontiguousarray(array) for rank, array in sent.items()}
            if self.rank in sent:
                received[self.rank][...] = sent.pop(self.rank)
            self.synchronise()
            requests = [
                post(piece, rank, _TAG)
                for post, arrays in ((comm.Irecv, received), (comm.Isend, sent))
                for rank, array in arrays.items()
                for piece in _pieces(array)
                if rank != self.rank
            ]
            moved = max(sum(each.nbytes for each in arrays.values()) for arrays in (sent, received))
            wait(*requests, sent=moved)


def _pieces(array: NDArray[Any]) -> list[NDArray[Any]]:
    """A contiguous array, in flat pieces that MPI can count."""
    whole, step = array.reshape(-1), _LARGEST_MESSAGE_BYTES // array.itemsize
    return [whole[start : start + step] for start in range(0, len(whole), step)]


class Team(Ranks):
    """The workers of a job. `Team()` is this process alone; `open_team` makes any other.

    A worker is a group of ranks that share each factorisation, and usually just one rank.
    `rank`, `size`, `share` and `sum` speak of workers. The ranks of a `group` run the same code
    on the same values, so only the linear solver needs to know of them.
    """

    def __init__(
        self,
        world: Communicator | None = None,
        across: Communicator | None = None,
        within: Communicator | None = None,
        *,
        stoppable: bool = False,
    ) -> None:
        super().__init__(world if across is None else across, Clock(), self._synchronise_world)
        self.world = Ranks(world, self.clock, self._synchronise_world)
        self.group = Ranks(within, self.clock, self._synchronise_group)
        self._stoppable = stoppable
        # Closing can be collective, so it waits until any failure has been shared.
        self.resources = ExitStack()

    def worker(self) -> Team:
        """This worker alone: its sums wait for its own group, and for nobody else."""
        alone = copy.copy(self)
        alone.comm, alone.rank, alone.size, alone.synchronise = None, 0, 1, self._synchronise_group
        return alone

    def as_one(self) -> Team:
        """All the ranks as one worker."""
        one = copy.copy(self)
        one.comm, one.rank, one.size, one.group = None, 0, 1, self.world
        return one

    @property
    def is_root(self) -> bool:
        return self.world.rank == 0

    def on_root(self, task: Callable[[], T]) -> T:
        """Run a task, such as reading or writing a file, once; all ranks get its value."""
        value = task() if self.is_root else None
        if self.world.comm is None or self.world.size == 1:
            self.synchronise()
            return cast(T, value)
        with self.clock.phase("communication"):
            packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL) if self.is_root else b""
            length, note = self._synchronise_world(len(packed), packed[:_NOTE_BYTES])
            message = np.frombuffer(packed if self.is_root else note, np.uint8)
            if length > _NOTE_BYTES:
                message = message if self.is_root else np.empty(length, np.uint8)
                self.synchronise()
                self.world._broadcast(message, 0)
            return cast(T, value if self.is_root else pickle.loads(message.data))

    def agree(self, value: T) -> T:
        """The first rank's value. Whatever decides the next collective must pass through here.

        Ranks on unlike processors round differently, and could otherwise take different branches.
        """
        return value if self.world.size == 1 else self.on_root(lambda: value)

    def side_by_side(
        self, task: Callable[[Item, Communicator | None], T], items: Sequence[Item]
    ) -> list[T]:
        """Run independent jobs at once, and give all ranks their values. Call it within a guard.

        The task gets an item and a communicator. That holds several workers only if there are
        more of them than items.
        """
        parts, comm = min(self.size, len(items)), self.world.comm
        if comm is None or parts < 2:
            return [task(item, comm) for item in items]
        part = self.rank * parts // self.size
        self.synchronise()
        own: Any = comm.Split(part, self.world.rank)
        try:
            values = [task(items[index], own) for index in split_evenly(len(items), parts, part)]
            values = values if own.Get_rank() == 0 else []
        except BaseException as error:
            # So far only the ranks of this part know of it.
            vars(error).pop(_SHARED, None)
            raise
        finally:
            own.Free()
        return [value for each in self.world.gather(values) for value in each]

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Raise on every rank what any rank raises in the block."""
        try:
            yield
        except BaseException as error:
            if self.world.size == 1 or hasattr(error, _SHARED):
                raise
            self._tally(self.group, True)
            self._raise_everywhere(error)
        # The work is done, so a request to stop would only throw it away.
        self._synchronise_world(may_stop=False)

    def _synchronise_group(self) -> None:
        if self._tally(self.group, False)[0]:
            self._raise_everywhere(None)

    def _synchronise_world(
        self, number: int = 0, note: bytes = b"", *, may_stop: bool = True
    ) -> tuple[int, bytes]:
        """Return the number and the note, if one rank has brought any."""
        # The group goes first: a rank that fails cannot know which collective its group is in.
        self._synchronise_group()
        reason = stop_reason() if self._stoppable and may_stop else None
        total = self._tally(self.world, reason is not None, number, note)
        if total[0]:
            self._exchange(None if reason is None else Interrupted(f"stopped by {reason}"))
        return int(total[1]), total[2:].tobytes()

    def _tally(self, ranks: Ranks, alarm: bool, number: int = 0, note: bytes = b"") -> NDArray[Any]:
        """The sums over the ranks of the alarm, the number, and the note's words."""
        mine = np.frombuffer(struct.pack(f"=qq{_NOTE_BYTES}s", alarm, number, note), np.int64)
        if ranks.comm is None or ranks.size == 1:
            return mine
        LEDGER.end_interval(ranks.size)
        total = np.empty_like(mine)
        with self.clock.phase("waiting"):
            wait(ranks.comm.Iallreduce(mine, total))
        return total

    def _raise_everywhere(self, error: BaseException | None) -> None:
        self._tally(self.world, True)
        self._exchange(error)

    def _exchange(self, mine: BaseException | None) -> None:
        errors = [mine]
        if self.world.comm is not None:
            errors = self.world.comm.allgather(_portable(mine, self.world.rank))
            errors[self.world.rank] = mine
        # A real failure matters more than a request to stop that came at the same time.
        first = min(
            (error for error in errors if error is not None),
            key=lambda error: isinstance(error, Interrupted),
        )
        setattr(first, _SHARED, True)
        raise first


def _portable(error: BaseException | None, rank: int) -> BaseException | None:
    """A copy of the error that survives the trip to another rank, and says where it arose."""
    if error is None:
        return None
    try:
        twin: BaseException = pickle.loads(pickle.dumps(error))
    except Exception:
        twin = HpcscatterError(f"{type(error).__name__}: {error}")
    twin.add_note(f"Raised on rank {rank}:\n{''.join(traceback.format_tb(error.__traceback__))}")
    return twin


def make_team(comm: Communicator | None, ranks_per_solve: int = 1) -> Team:
    """Make a team that obeys requests to stop. Closing its `resources` frees its communicators."""
    if ranks_per_solve == 1:
        return Team(comm, stoppable=True)
    with (everyone := Team(comm)).guard():
        if comm is None or ranks_per_solve < 1 or everyone.size % ranks_per_solve:
            raise InputError(
                f"{everyone.size} rank(s) do not divide into groups of {ranks_per_solve}; "
                "make the number of ranks a multiple of `ranks_per_solve`"
            )
    worker, member = divmod(comm.Get_rank(), ranks_per_solve)
    across: Any = comm.Split(member, worker)
    within: Any = comm.Split(worker, member)
    team = Team(comm, across, within, stoppable=True)
    team.resources.callback(across.Free)
    team.resources.callback(within.Free)
    return team


@contextmanager
def open_team(comm: Communicator | Team | None, ranks_per_solve: int = 1) -> Iterator[Team]:
    """Make a guarded team, and close its resources afterwards. One that is open stays so."""
    if isinstance(comm, Team):
        yield comm
        return
    team = make_team(comm, ranks_per_solve)
    with team.resources, team.guard():
        yield team
