"""MATLAB's classic container, versions 5 to 7."""

import functools
import json
import struct
import warnings
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from hpcscatter._errors import InputError
from hpcscatter._files.entries import MAX_BYTES, Entries, Entry, check_size, reading
from hpcscatter._problem.arrays import Array

_HEADER_BYTES = 128
_COMPRESSED = 15
# Enough compressed bytes to hold the first tag, whatever the size of the Huffman tables before it.
_PEEK_BYTES = 1024
# MATLAB has no scalars or vectors, and SciPy reads no booleans. Our files say which are which.
_LAYOUT = "hpcscatter_layout"


def is_classic_matlab(start: bytes) -> bool:
    return start[124:_HEADER_BYTES] in (b"\x00\x01IM", b"\x01\x00MI")


def open_matlab(path: Path) -> Entries:
    """Return the variables, and the fields of structs. Each variable is read on first use."""
    with reading("it as a MATLAB file"):
        sizes = _unpacked_sizes(path)
        with path.open("rb") as stream:
            listed = _listing(stream)
    headers = {name: (shape, size) for (name, shape), size in zip(listed, sizes, strict=False)}

    @functools.cache
    def variable(name: str) -> dict[str, Entry]:
        shape, size = headers[name]
        check_size(f"'{name}'", shape)
        if size > MAX_BYTES:
            raise InputError(
                f"'{name}' unpacks to {size / 1e9:.3g} GB, and the limit is {MAX_BYTES / 1e9:g} "
                "GB; keep a part of it"
            )
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _flattened(name, scipy.io.loadmat(stream, variable_names=[name])[name])

    @functools.cache
    def layout() -> dict[str, Any]:
        return json.loads(Entries.of(variable(_LAYOUT)).text(_LAYOUT)) if _LAYOUT in headers else {}

    def find(name: str) -> Entry | None:
        top = name.partition("/")[0]
        entry = variable(top).get(name) if top in headers else None
        if entry is None or name not in layout():
            return entry
        return _restored(entry, *layout()[name])

    def names() -> list[str]:
        structs = {name for name, (shape, size) in headers.items() if shape == (1, 1)}
        return [
            field
            for name in headers
            if name != _LAYOUT and not name.startswith("__")
            for field in (variable(name) if name in structs else [name])
        ]

    return Entries(find, names, matlab=True)


def write_matlab(path: Path, arrays: Mapping[str, Array]) -> None:
    """Write groups as structs, and vectors as columns."""
    layout = {
        name: (array.ndim, array.dtype == bool)
        for name, array in arrays.items()
        if array.dtype.kind != "U"
    }
    variables: dict[str, Any] = {_LAYOUT: json.dumps(layout)}
    for name, array in arrays.items():
        *groups, last = name.split("/")
        struct_ = functools.reduce(lambda outer, key: outer.setdefault(key, {}), groups, variables)
        struct_[last] = array.item() if array.dtype.kind == "U" else array
    with path.open("wb") as stream:
        scipy.io.savemat(stream, variables, long_field_names=True, oned_as="column")


def _listing(stream: Any) -> list[tuple[str, tuple[int, ...]]]:
    return [(name, shape) for name, shape, _ in scipy.io.whosmat(stream)]


def _unpacked_sizes(path: Path) -> list[int]:
    """Walk the variables' tags, which finds a truncated file and a huge struct without reading."""
    sizes, end = [], path.stat().st_size
    with path.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">II")
        while stream.tell() < end:
            kind, stored = tag.unpack(stream.read(tag.size))
            following, size = stream.tell() + stored, stored
            if following > end:
                raise EOFError(f"its last {following - end} bytes or more are missing")
            if kind == _COMPRESSED:
                start = stream.read(min(stored, _PEEK_BYTES))
                _, size = tag.unpack(zlib.decompressobj().decompress(start, tag.size))
            sizes.append(size)
            stream.seek(following)
    return sizes


def _flattened(name: str, value: Any) -> dict[str, Entry]:
    if scipy.sparse.issparse(value):
        return {name: Entry.refusing(f"'{name}' is a sparse matrix; save full({name}) instead")}
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        return {
            key: entry
            for field in value.dtype.names
            for key, entry in _flattened(f"{name}/{field}", value[field].item()).items()
        }
    if type(value) is np.ndarray and value.dtype.kind in "biufcU":
        return {name: Entry.of(value)}
    refusal = f"'{name}' is a cell, a struct array or an object; save it as a plain numeric array"
    return {name: Entry.refusing(refusal)}


def _restored(entry: Entry, ndim: int, boolean: bool) -> Entry:
    array = entry.fetch((slice(None),) * len(entry.shape))
    if ndim == 0 and array.size == 1:
        array = array.reshape(())
    elif ndim == 1 and array.size in array.shape:
        array = array.ravel()
    return Entry.of(array.astype(bool) if boolean else array).padded(ndim)
