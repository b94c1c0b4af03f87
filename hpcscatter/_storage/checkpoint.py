"""Work in progress: a folder of parts, and one file that says which run they belong to.

The identity is written after the old parts are gone and deleted before any part is. A folder
without one counts as empty, so a kill at any moment leaves a checkpoint or none.
"""

import io
import json
import secrets
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._parallel.team import Team
from hpcscatter._progress import log
from hpcscatter._storage.atomic import PathLike, remove_abandoned, replacing, write_failure
from hpcscatter.problem._arrays import ROUNDING, Array

FORMAT = "hpcscatter-checkpoint"
VERSION = 1

# Only files with this ending are ever deleted.
_ENDING = ".hpcscatter.npz"
_IDENTITY = f"identity{_ENDING}"
_PART = "part-"
_ENTRY = "entry-"
_DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)
_REMEDY = "repeat the original command, or leave out `resume` to start afresh"


class Checkpoint:
    """Named sets of arrays that outlive the process. Making one is collective; its methods are not.

    Args:
        folder: where they are kept; None keeps nothing.
        identity: the data and settings that the work depends on, as arrays or JSON values.
        resume: go on from what the folder holds, which must have the same identity.
    """

    def __init__(
        self, folder: PathLike | None, identity: Mapping[str, object], team: Team, *, resume: bool
    ) -> None:
        self._folder = None if folder is None else Path(folder)
        self._run = ""
        if folder is not None:
            self._run = team.on_root(lambda: _begin(Path(folder), identity, resume))

    def save(self, name: str, arrays: Mapping[str, Array]) -> None:
        """Write a part, in place of an earlier one of that name."""
        if self._folder is not None:
            _write(_part(self._folder, name), self._run, arrays)

    def load(self, name: str) -> dict[str, Array] | None:
        """Return a part, or None if it has to be computed."""
        if self._folder is None:
            return None
        path = _part(self._folder, name)
        try:
            run, arrays = _read(path)
        except FileNotFoundError:
            return None
        except _DAMAGE:
            log.warning("%s is damaged, so its work is done again", path)
            return None
        return arrays if run == self._run else None

    def names(self) -> list[str]:
        """The names of the parts that have been saved, sorted."""
        paths = [] if self._folder is None else self._folder.glob(f"{_PART}*{_ENDING}")
        return sorted(unquote(path.name[len(_PART) : -len(_ENDING)]) for path in paths)


def stored_identity(folder: PathLike | None) -> dict[str, Array]:
    """What the run that wrote a checkpoint depended on; empty if there is no sound checkpoint."""
    with suppress(*_DAMAGE):
        if folder is not None:
            return _read(Path(folder) / _IDENTITY)[1]
    return {}


def remove_checkpoint(folder: PathLike | None) -> None:
    """Delete a checkpoint's files, and its folder if nothing else is in it. Call it on one rank."""
    if folder is not None:
        with suppress(OSError):
            _clear(Path(folder))
            Path(folder).rmdir()


def _begin(folder: Path, identity: Mapping[str, object], resume: bool) -> str:
    """Make the folder ready, and return the token that marks the parts of this run."""
    wanted = {key: _as_array(value) for key, value in identity.items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / _IDENTITY).exists():
            if resume:
                return _resume(folder, wanted)
            log.warning("starting afresh; `resume` would have gone on from %s", folder)
        _clear(folder)
    except OSError as error:
        raise write_failure(folder, error) from error
    run = secrets.token_hex(8)
    _write(folder / _IDENTITY, run, wanted)
    return run


def _resume(folder: Path, wanted: dict[str, Array]) -> str:
    try:
        run, found = _read(folder / _IDENTITY)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"the checkpoint {folder} is damaged; leave out `resume` to start afresh"
        ) from error
    for key in {**wanted, **found}:
        old, new = found.get(key), wanted.get(key)
        if old is None or new is None or not _same(old, new):
            raise InputError(
                f"the checkpoint {folder} is from a run with other '{key}'{_change(old, new)}; "
                f"{_REMEDY}"
            )
    remove_abandoned(folder, everything=True)
    return run


def _clear(folder: Path) -> None:
    (folder / _IDENTITY).unlink(missing_ok=True)
    for path in folder.glob(f"{_PART}*{_ENDING}"):
        path.unlink(missing_ok=True)
    remove_abandoned(folder, everything=True)


def _part(folder: Path, name: str) -> Path:
    return folder / f"{_PART}{quote(name, safe='')}{_ENDING}"


def _write(path: Path, run: str, arrays: Mapping[str, Array]) -> None:
    entries = {_ENTRY + key: value for key, value in arrays.items()}
    # Built in memory, since NumPy 1 leaves its archive open when the disk is full.
    image = io.BytesIO()
    np.savez(image, format=FORMAT, version=VERSION, run=run, **entries)  # type: ignore[arg-type]
    with replacing(path) as temporary:
        temporary.write_bytes(image.getbuffer())


def _read(path: Path) -> tuple[str, dict[str, Array]]:
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        if str(file["format"]) != FORMAT or int(file["version"]) > VERSION:
            raise InputError(
                f"{path} is from a newer hpcscatter; upgrade, or leave out `resume` to start afresh"
            )
        keys = [key for key in file.files if key.startswith(_ENTRY)]
        return str(file["run"]), {key.removeprefix(_ENTRY): file[key] for key in keys}


def _as_array(value: object) -> Array:
    if isinstance(value, np.ndarray):
        return value
    return np.array(json.dumps(value, sort_keys=True, default=lambda item: item.tolist()))


def _same(old: Array, new: Array) -> bool:
    if old.shape != new.shape:
        return False
    if old.dtype.kind not in "fc" or new.dtype.kind not in "fc":
        return old.tolist() == new.tolist()
    scale = np.abs(old[np.isfinite(old)]).max(initial=0)
    return np.allclose(old, new, rtol=0, atol=ROUNDING * scale, equal_nan=True)


def _change(old: Array | None, new: Array | None) -> str:
    if old is None or new is None or old.ndim or new.ndim or len(f"{old}{new}") > 120:
        return ""
    return f" ({old} then, {new} now)"
