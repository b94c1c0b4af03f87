"""A file seen as named arrays, whichever container holds them, and the limit on their size."""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from hpcscatter._errors import HpcscatterError, InputError
from hpcscatter._storage.atomic import PathLike
from hpcscatter.problem._arrays import Array

# The most numbers in one read: 1.6 GB if complex. A compressed or sparse file can claim any number.
MAX_VALUES = 100_000_000
MAX_BYTES = 16 * MAX_VALUES
# The latest version of the formats that this release reads.
VERSION = 3
# The name of the array in a file that holds nothing else.
WHOLE = ""
# The items of one MATLAB cell or struct array that are given names.
MAX_ITEMS = 100_000
STACKING = 'a scan description stacks its items, as in "scan.*.Es"'
_NAMES_SHOWN = 20


@dataclass(frozen=True)
class Entry:
    """An array that has not been read yet.

    Attributes:
        shape: as its author saw it.
        fetch: reads the part that a tuple of one slice for each axis selects.
        itemsize: bytes for each value.
        order: the axes as they are stored, the slowest first, if that is not their own order.
    """

    shape: tuple[int, ...]
    fetch: Callable[[tuple[slice, ...]], Array]
    itemsize: int = 16
    order: tuple[int, ...] = ()

    @classmethod
    def of(cls, array: Array) -> "Entry":
        """Wrap an array that is in memory already."""
        order = tuple(range(array.ndim))[:: -1 if np.isfortran(array) else 1]
        return cls(array.shape, lambda index: np.asarray(array[index]), array.itemsize, order)

    @classmethod
    def refusing(cls, message: str) -> "Entry":
        """An entry that cannot be used, which matters only if someone asks for it."""

        def fetch(index: tuple[slice, ...]) -> Array:
            raise InputError(message)

        return cls((), fetch)

    def padded(self, ndim: int) -> "Entry":
        """Put back the trailing axes of length one that MATLAB drops."""
        have, extra = len(self.shape), (1,) * (ndim - len(self.shape))

        def fetch(index: tuple[slice, ...]) -> Array:
            part = self.fetch(index[:have])
            return part.reshape(part.shape + extra)[(slice(None),) * have + index[have:]]

        return replace(self, shape=self.shape + extra, fetch=fetch) if have else self

    def storage_order(self) -> tuple[int, ...]:
        return self.order + tuple(n for n in range(len(self.shape)) if n not in self.order)

    def transposed(self, axes: Sequence[int] | None = None) -> "Entry":
        """Reorder the axes as `numpy.transpose` does."""
        new = list(range(len(self.shape)))[::-1] if axes is None else list(axes)

        def fetch(index: tuple[slice, ...]) -> Array:
            return self.fetch(tuple(index[new.index(n)] for n in range(len(new)))).transpose(new)

        order = tuple(map(new.index, self.storage_order()))
        return Entry(tuple(self.shape[n] for n in new), fetch, self.itemsize, order)

    def selected(self, index: Sequence[int | slice]) -> "Entry":
        """Index the first axes by numbers, or by slices with positive steps."""
        index = [*index, *[slice(None)] * (len(self.shape) - len(index))]
        spans = [range(length)[item] for length, item in zip(self.shape, index, strict=True)]
        kept = {axis: span for axis, span in enumerate(spans) if isinstance(span, range)}

        def fetch(within: tuple[slice, ...]) -> Array:
            parts = {axis: kept[axis][side] for axis, side in zip(kept, within, strict=True)}
            sides = (
                slice(span, span + 1)
                if isinstance(span, int)
                else slice(parts[axis].start, parts[axis].stop, parts[axis].step)
                for axis, span in enumerate(spans)
            )
            return self.fetch(tuple(sides)).reshape([len(part) for part in parts.values()])

        order = tuple(list(kept).index(axis) for axis in self.storage_order() if axis in kept)
        return Entry(tuple(map(len, kept.values())), fetch, self.itemsize, order)

    def without_unit_axes(self) -> "Entry":
        return self.selected([0 if length == 1 else slice(None) for length in self.shape])

    def mapped(self, change: Callable[[Array], Array]) -> "Entry":
        """Change each value as it is read."""
        return replace(self, fetch=lambda index: np.asarray(change(self.fetch(index))))

    def stacked(self, count: int, part: Callable[[int, tuple[slice, ...]], Array]) -> "Entry":
        """Return `count` arrays like this one along a new first axis; `part` reads from each."""

        def fetch(index: tuple[slice, ...]) -> Array:
            return np.array([part(number, index[1:]) for number in range(count)[index[0]]])

        order = (0, *(axis + 1 for axis in self.storage_order()))
        return Entry((count, *self.shape), fetch, self.itemsize, order)


class Entries:
    """The arrays of one file. Names of nested arrays are joined by "/".

    Args:
        find: returns the entry of a name, or None.
        names: lists the names that it knows.
        matlab: whether axes of length one may have been added or dropped.
    """

    def __init__(
        self,
        find: Callable[[str], Entry | None],
        names: Callable[[], list[str]],
        *,
        matlab: bool = False,
    ) -> None:
        self._find, self.names, self.matlab = find, names, matlab

    @classmethod
    def of(cls, entries: Mapping[str, Entry], *, matlab: bool = False) -> "Entries":
        return cls(entries.get, lambda: list(entries), matlab=matlab)

    def __contains__(self, name: str) -> bool:
        return self.find(name) is not None

    def find(self, name: str) -> Entry | None:
        with reading(name):
            return self._find(name)

    def entry(self, name: str, remedy: str = "") -> Entry:
        """Return an entry that must be there."""
        entry = self.find(name)
        if entry is None:
            with reading("the list of its arrays"):
                raise InputError(no_such(f"'{name}'", name, self.names(), remedy))
        return entry

    def read(self, name: str, remedy: str = "") -> Array:
        """Read a whole array."""
        entry = self.entry(name, remedy)
        return read_part(name, entry, (slice(None),) * len(entry.shape))

    def vector(self, name: str, remedy: str = "") -> Array:
        """Read an array, as a list if it is a single row or column."""
        array = self.read(name, remedy)
        return array.ravel() if array.ndim <= 2 and array.size in (1, *array.shape) else array

    def text(self, name: str) -> str:
        array = self.read(name)
        if array.size == 0:
            return ""
        value = array.ravel()[:1].tolist()[0]
        if array.size > 1 or not isinstance(value, str | bytes):
            raise InputError(f"'{name}' must be one piece of text")
        return value if isinstance(value, str) else value.decode(errors="replace")

    def within(self, group: str) -> "Entries":
        """The arrays of one group."""
        prefix = f"{group}/"
        return Entries(
            lambda name: self._find(prefix + name),
            lambda: [name[len(prefix) :] for name in self.names() if name.startswith(prefix)],
            matlab=self.matlab,
        )

    def format(self) -> str | None:
        """Return which of our formats the file claims to be, after checking its version."""
        try:
            claim = self.text("format").strip()
        except InputError:
            return None
        if not claim.startswith("hpcscatter-"):
            return None
        if (version := self.version()) > VERSION:
            raise InputError(
                f"it is version {version:g} of {claim}, and this release reads up to version "
                f"{VERSION}; upgrade hpcscatter"
            )
        return claim

    def version(self) -> float:
        """The version of the format; 1 if it is not stated."""
        version = self.vector("version") if "version" in self else np.array([1])
        try:
            number = float(version.item())
        except (TypeError, ValueError):
            number = math.nan
        if not number >= 1:
            raise InputError(f"'version' is {version.tolist()}; it must be a number, such as 1")
        return number


def read_part(name: str, entry: Entry, index: tuple[slice, ...]) -> Array:
    """Read some of an entry, if that is within the limit."""
    shape = [len(range(length)[part]) for length, part in zip(entry.shape, index, strict=True)]
    check_size(f"'{name}'", tuple(shape), entry.itemsize)
    with reading(name):
        return entry.fetch(index)


def check_size(what: str, shape: tuple[int, ...], itemsize: int = 16) -> None:
    """Refuse an array past the limit, before any memory is taken for it."""
    count = math.prod(shape)
    size = count * max(itemsize, 16)
    if size > MAX_BYTES:
        raise InputError(
            f"{what} is {'×'.join(map(str, shape))}, about {size / 1e9:.3g} GB in memory, and the "
            f"limit is {MAX_VALUES:,} values or {MAX_BYTES / 1e9:g} GB; keep a part of it"
        )


def check_bytes(size: int, limit: int, kind: str, remedy: str, verb: str = "is") -> None:
    """Refuse a file past the limit of its kind, before it is read."""
    if size > limit:
        raise InputError(
            f"it {verb} {size / 1e6:,.0f} MB, which is over the limit for {kind}, "
            f"{limit / 1e6:,.0f} MB; {remedy}"
        )


def nearest(name: str, known: Iterable[str]) -> str:
    """A remark on the known name that may have been meant, if there is one."""
    lowered = {other.lower(): other for other in known}
    near = difflib.get_close_matches(name.lower(), lowered, n=1, cutoff=0.7)
    return f" (is it {lowered[near[0]]!r}?)" if near else ""


def no_such(
    what: str, name: str, present: list[str], remedy: str, candidates: list[str] | None = None
) -> str:
    """Say that something is missing, what is there, and which of those may have been meant."""
    shown = ", ".join(repr(other[:40]) for other in present[:_NAMES_SHOWN]) or "nothing"
    shown = "one array without a name" if present == [WHOLE] else shown
    more = ", ..." if len(present) > _NAMES_SHOWN else ""
    guess = nearest(name, present if candidates is None else candidates)
    return f"it has no {what}{guess}, only {shown}{more}" + (f"; {remedy}" if remedy else "")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Report as damage whatever a container's library raises; each has many types for it."""
    try:
        yield
    except (HpcscatterError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"cannot read {what}: the file is truncated or damaged ({error}); copy or save it again"
        ) from error


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Put the file's name before every refusal in the block."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise InputError(f"{path}: {error}") from error.__cause__
