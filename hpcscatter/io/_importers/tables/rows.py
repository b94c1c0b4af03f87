"""The cells below a table's header, as arrays in our units."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter._progress import log
from hpcscatter.io._importers.options import Options, in_radians
from hpcscatter.io._importers.tables.columns import FIELDS, Column, kind_of, label
from hpcscatter.io._importers.tables.header import COMMENT, Header, split_rows
from hpcscatter.io._importers.text import BLANKS, NumberReader, Text, check_calculated
from hpcscatter.io._importers.units import Units
from hpcscatter.problem._arrays import Array

_WORDS = ("source", "receiver", "antenna", "polarisation", "file")
_LONGEST_WORD, _LONGEST_FILE_NAME = 40, 255


@dataclass(frozen=True)
class Rows:
    """A table's rows.

    Attributes:
        lines: the line number of each, (n,).
        values: numbers or words, (n,), for each column that was asked for.
        others: a hash of each cell, (n,), for the other columns that were asked for by place.
    """

    lines: Array
    values: dict[Column, Array]
    others: dict[int, Array]

    def refuse(self, bad: Array, message: str) -> None:
        if bad.any():
            raise InputError(f"line {self.lines[bad][0]}: {message}")


def read_rows(
    text: Text,
    header: Header,
    columns: Sequence[Column],
    options: Options,
    others: Iterable[int] = (),
) -> Rows:
    """Read some columns. Angles become radians, decibels linear, and lengths share one unit."""
    factors = _factors(text, header, columns, options)
    rows = _read_cells(text, header, columns, others)
    for column, values in rows.values.items():
        if column in factors:
            values = values * factors[column]
        elif column.name.endswith("angle"):
            values = in_radians(column.name, values, options.degrees)
        elif column.in_decibels:
            with np.errstate(over="ignore"):
                values = 10 ** (values / (10 if column.name == "intensity" else 20))
            rows.refuse(np.isinf(values), f"{column.cell!r} is too large for decibels")
        rows.values[column] = values
    return rows


def _factors(
    text: Text, header: Header, columns: Sequence[Column], options: Options
) -> dict[Column, float]:
    """What converts each column whose unit is stated. Without `options.units`, only angles."""
    factors, kept = {}, []
    for column in columns:
        kind, what = kind_of(column.name), f"line {header.line}: the column {column.cell!r}"
        if kind is None or not column.unit:
            continue
        if kind == "angle" or options.units:
            factors[column] = (options.units or Units()).factor(column.unit, kind, what)
        else:
            kept.append(repr(column.cell))
        if column.name.endswith("angle") and options.degrees and factors[column] == 1:
            raise InputError(f"{what} is in radians; leave out `degrees`")
    if kept:
        log.warning(
            "%s: the units of %s are not converted, so they must agree with `wave_speed` and "
            "`domain`; a wave speed with a unit, such as 1480m/s, converts them",
            text.name,
            ", ".join(kept),
        )
    lengths = [column for column in columns if kind_of(column.name) == "length"]
    bare = [column for column in lengths if not column.unit]
    if bare and any(factors.get(column, 1) != 1 for column in lengths):
        raise InputError(
            f"line {header.line}: the column {bare[0].cell!r} has no unit, but other lengths have; "
            "state it in the heading"
        )
    return factors


def _read_cells(
    text: Text, header: Header, columns: Sequence[Column], others: Iterable[int]
) -> Rows:
    numbers, needed = NumberReader(), max(column.place for column in columns) + 1
    words: dict[Column, list[str]] = {each: [] for each in columns if each.name in _WORDS}
    pairs = {each: array("d") for each in columns if each.name in FIELDS}
    reals = {each: array("d") for each in columns if each not in words and each not in pairs}
    lines, hashes = array("q"), {place: array("q") for place in others}
    for line, cells in _filled_rows(text, header, needed):
        if not any(cells[column.place] for column in columns):
            continue
        lines.append(line)
        for column, values in reals.items():
            values.append(numbers.read(cells[column.place], line, f"'{column.name}'"))
        for column, values in pairs.items():
            values.extend(numbers.read_complex(cells[column.place], line, f"'{column.name}'"))
        for column, labels in words.items():
            check_calculated(cells[column.place], line, f"'{column.name}'")
            cell, is_file = cells[column.place], column.name == "file"
            labels.append(cell[:_LONGEST_FILE_NAME] if is_file else label(cell[:_LONGEST_WORD]))
        for place, codes in hashes.items():
            codes.append(hash("".join(cells[place : place + 1])))
    if not lines:
        raise InputError("it has a header but no rows: nothing was measured")
    numbers.check_marks()
    arrays = {column: np.array(each) for column, each in (words | reals).items()}
    arrays |= {column: np.array(each).view(complex) for column, each in pairs.items()}
    return Rows(np.array(lines), arrays, {place: np.array(each) for place, each in hashes.items()})


def _filled_rows(text: Text, header: Header, needed: int) -> Iterator[tuple[int, list[str]]]:
    last = "\n"

    def remembering(stream: Iterable[str]) -> Iterator[str]:
        nonlocal last
        for number, last in enumerate(stream, start=1):
            # A quote in a title or a comment must not swallow the rows below it.
            yield "\n" if number <= header.last_line or last.startswith("# ") else last

    with text.open() as stream:
        for line, cells in split_rows(remembering(stream), header.separator):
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
            yield line, cells
    if not last.endswith("\n") and last.strip(BLANKS):
        log.warning("%s ends without a line break; check that it was not cut short", text.name)


def _is_comment(cells: list[str], needed: int) -> bool:
    return bool(COMMENT.match(cells[0])) and not any(cells[needed - 1 :])
