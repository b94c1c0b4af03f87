"""A long table, with one measurement in each row."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._files.conventions import Conventions, check_names
from hpcscatter._files.entries import no_such
from hpcscatter._files.pivot import pivot
from hpcscatter._files.text import BLANKS, NumberReader, open_text
from hpcscatter._problem.arrays import Array
from hpcscatter._progress import log

# The ways to give each thing, as sets of columns.
_SPECTRUM = (("wavenumber",), ("frequency",))
_SOURCES = (("source_angle",), ("source_x", "source_y"))
_RECEIVERS = (("receiver_x", "receiver_y"), ("receiver_angle",))
_INCIDENT = ("incident_real", "incident_imag")
_FIELDS = (("real", "imag"), ("total_real", "total_imag", *_INCIDENT))
_OPTIONAL = ("wavenumber_imag", "noise_std")
COLUMNS = (
    *(name for ways in (_SPECTRUM, _SOURCES, _RECEIVERS, _FIELDS) for way in ways for name in way),
    *_OPTIONAL,
)
# The empty separator stands for runs of blanks.
_SEPARATORS = (",", ";", "\t", "|", "")
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
# A spreadsheet's error values, such as #REF!, also begin with this sign.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")


@dataclass(frozen=True)
class Header:
    """The row of column names.

    Attributes:
        line: its number, from 1.
        cells: the names as they are written.
        columns: our name for each cell, or None.
    """

    line: int
    separator: str
    cells: list[str]
    columns: list[str | None]

    @property
    def known(self) -> set[str]:
        return {column for column in self.columns if column}


def find_header(lines: list[str], names: Mapping[str, str]) -> Header | None:
    """Return the line that names the most columns, whatever separates them."""
    theirs = {_plain(their): ours for ours, their in names.items()}
    known = {_plain(name): name for name in COLUMNS if name not in names} | theirs
    best = None
    for number, line in enumerate(lines, start=1):
        for separator in _SEPARATORS:
            try:
                cells = next(_split([line.strip("\n\ufeff").lstrip("#%")], separator))[1]
            except InputError:
                continue
            columns = [
                known.get(_plain(cell)) or known.get(_plain(_UNIT.sub("", cell))) for cell in cells
            ]
            header = Header(number, separator, cells, columns)
            if len(header.known) > (len(best.known) if best else 0):
                best = header
    return best


def read_table(
    path: Path, header: Header, names: Mapping[str, str], stated: Conventions
) -> dict[str, Array]:
    """Return the arrays that the table spells out, under the names of a measurements file."""
    check_names(names, COLUMNS)
    if stated.axes is not None:
        raise InputError("a table has no axes to order; leave out --axes")
    for ours, theirs in names.items():
        if ours not in header.known:
            raise InputError(no_such(f"column {theirs!r}", theirs, header.cells, "correct --name"))
    spectrum, sources, receivers, fields = (
        _way(header, ways, names, exclusive=ways in (_SOURCES, _RECEIVERS))
        for ways in (
            _SPECTRUM[::-1] if stated.wave_speed else _SPECTRUM,
            _SOURCES,
            _RECEIVERS,
            _FIELDS,
        )
    )
    if stated.wave_speed and spectrum == ("wavenumber",):
        raise InputError("it has no column 'frequency'; leave out --wave-speed")
    if "wavenumber_imag" in header.known:
        spectrum = _way(header, (("wavenumber", "wavenumber_imag"),), names)
    if stated.calibrate and _INCIDENT[0] not in fields:
        fields += _way(header, (_INCIDENT,), names)
    noise = ("noise_std",) if "noise_std" in header.known else ()
    wanted = (*spectrum, *sources, *receivers, *fields, *noise)
    _check_units(path, header, wanted, stated)
    lines, columns = _read_columns(path, header, wanted)
    _check_rows(lines, columns, (*spectrum, *sources, *receivers), fields)

    values = {
        real.removesuffix("real").rstrip("_") or "scattered": columns[real] + 1j * columns[imag]
        for real, imag in zip(fields[::2], fields[1::2], strict=True)
    }
    keys = [
        np.column_stack([columns[name] for name in way]) for way in (spectrum, sources, receivers)
    ]
    axes, arrays = pivot(lines, keys, values | {name: columns[name] for name in noise})
    arrays["frequencies" if spectrum == ("frequency",) else "wavenumbers"] = (
        axes[0] @ np.array([1, 1j]) if len(spectrum) == 2 else axes[0][:, 0]
    )
    arrays["sources"] = axes[1] if len(sources) == 2 else axes[1][:, 0]
    arrays["receivers" if len(receivers) == 2 else "receiver_angles"] = axes[2]
    return arrays


def _plain(name: str) -> str:
    """A name without its case, and without the blanks and dashes between its words."""
    return re.sub(r"[\W_]", "", name).casefold()


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's last line number, from 1, and its cells."""
    if not separator:
        lines = (line.strip(BLANKS).replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=separator or " ", skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip(BLANKS) for cell in cells]
    except csv.Error as error:
        raise InputError(f"it is not valid CSV ({error}); look for an unmatched quote") from error


def _way(
    header: Header,
    ways: tuple[tuple[str, ...], ...],
    names: Mapping[str, str],
    *,
    exclusive: bool = False,
) -> tuple[str, ...]:
    """Choose among the ways to give one thing. One that the user has mapped comes first."""
    whole = [way for way in ways if header.known.issuperset(way)]
    whole = [way for way in whole if names.keys() & (set(way) - set(_INCIDENT))] or whole
    if exclusive and len(whole) > 1:
        first, second = (way[0] for way in whole)
        raise InputError(
            f"line {header.line}: the columns '{first}' and '{second}' are ambiguous together; "
            f"remove one, or choose with --name {first}={first} or --name {second}={second}"
        )
    if whole:
        return whole[0]
    nearest = max(ways, key=lambda way: len(header.known.intersection(way)))
    missing = next(name for name in nearest if name not in header.known)
    options = " or ".join(f"({', '.join(way)})" if len(way) > 1 else way[0] for way in ways)
    remedy = f"give {options}, or map a column with --name {missing}=YOURS"
    spare = [cell for cell, name in zip(header.cells, header.columns, strict=True) if not name]
    what = f"column '{missing}' in line {header.line}"
    raise InputError(no_such(what, missing, header.cells, remedy, candidates=spare))


def _check_units(path: Path, header: Header, wanted: tuple[str, ...], stated: Conventions) -> None:
    with_units = []
    for name in wanted:
        if header.columns.count(name) > 1:
            raise InputError(f"line {header.line}: two columns are '{name}'; remove or rename one")
        cell = header.cells[header.columns.index(name)]
        unit = match[1].strip().lower() if (match := _UNIT.search(cell)) else ""
        if name.endswith("angle") and unit.startswith(("deg", "°", "rad")):
            if unit.startswith("rad") == stated.degrees:
                remedy = "leave out" if stated.degrees else "give"
                raise InputError(f"line {header.line}: a column is {cell!r}; {remedy} --degrees")
        elif unit:
            with_units.append(repr(cell))
    if with_units:
        log.warning(
            "%s: the units of %s are not converted; lengths, wavenumbers or frequencies, "
            "--wave-speed and --domain must agree",
            path,
            ", ".join(with_units),
        )


def _read_columns(
    path: Path, header: Header, wanted: tuple[str, ...]
) -> tuple[Array, dict[str, Array]]:
    """Return the line number of each row, and the numbers in each wanted column."""
    places = [(header.columns.index(name), f"'{name}'") for name in wanted]
    needed = max(places)[0] + 1
    lines, values, numbers, last = array("q"), array("d"), NumberReader(), "\n"

    def remembering(stream: Iterable[str]) -> Iterator[str]:
        nonlocal last
        for number, last in enumerate(stream, start=1):
            # A quote in a title or a comment must not swallow the rows below it.
            yield "\n" if number <= header.line or last.startswith("# ") else last

    with open_text(path) as stream:
        for line, cells in _split(remembering(stream), header.separator):
            if not any(cells) or cells == header.cells or _is_comment(cells, needed):
                continue
            # Blanks cannot mark an empty cell, so the other cells would slide into its place.
            if len(cells) < (needed if header.separator else len(header.cells)):
                raise InputError(
                    f"line {line} has {len(cells)} of the header's {len(header.cells)} cells: the "
                    "file is truncated, or the line is not a measurement; complete or remove it"
                )
            if any(cells[len(header.cells) :]):
                raise InputError(
                    f"line {line} has more cells than the header's {len(header.cells)}; "
                    "with decimal commas, separate the cells by semicolons"
                )
            values.extend([numbers.read(cells[place], line, name) for place, name in places])
            lines.append(line)
    if not lines:
        raise InputError("it has a header but no rows: nothing was measured")
    numbers.check_marks()
    if not last.endswith("\n") and last.strip(BLANKS):
        log.warning("%s ends without a line break; check that it was not cut short", path)
    table = np.array(values).reshape(len(lines), -1)
    return np.array(lines), dict(zip(wanted, table.T, strict=True))


def _is_comment(cells: list[str], needed: int) -> bool:
    return bool(_COMMENT.match(cells[0])) and not any(cells[needed - 1 :])


def _check_rows(
    lines: Array, columns: dict[str, Array], keys: tuple[str, ...], fields: tuple[str, ...]
) -> None:
    def refuse(bad: Array, message: str) -> None:
        if bad.any():
            raise InputError(f"line {lines[bad][0]}: {message}")

    for name in keys:
        refuse(np.isnan(columns[name]), f"'{name}' has no value; fill it in, or remove the row")
    refuse(columns[keys[0]] <= 0, f"'{keys[0]}' must be positive; correct or remove the row")
    for real, imag in zip(fields[::2], fields[1::2], strict=True):
        # NumPy and MATLAB write a missing complex number as NaN + 0i.
        lone = np.isnan(columns[real]) != np.isnan(columns[imag])
        refuse(
            lone & (columns[imag] != 0),
            f"only one of '{real}' and '{imag}' has a value; give both, or neither if it was "
            "not measured",
        )
    noise = columns.get("noise_std", math.inf)
    refuse(
        ~(np.isnan(columns[fields[0]]) | (noise > 0)),
        "'noise_std' must be positive wherever there is a measurement",
    )
