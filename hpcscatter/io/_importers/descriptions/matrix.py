"""A plain matrix of numbers in text, such as numpy.savetxt and MATLAB's writematrix leave."""

import re
from contextlib import suppress

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.io._containers.entries import WHOLE, Entries, Entry
from hpcscatter.io._importers.tables.header import split_rows
from hpcscatter.io._importers.text import BLANKS, NumberReader, Text
from hpcscatter.problem._arrays import Array

# A spreadsheet's error values, such as #REF!, are no comments.
_COMMENT = re.compile(r"[%!]|#(?![A-Z/0]+[!?]|N/A)")
_PADDING = BLANKS + ',;|"'
_CELL = re.compile(r"[^\s,;|\"]+")
# One such number in each line is a list with decimal commas, or two columns of whole numbers.
_LONE_COMMA = re.compile(r'"?[-+−]?\d+(,\d+)?([eE][-+]?\d+)?"?')


def read_matrix(text: Text, *, is_list: bool = False) -> Entries:
    """Return the whole matrix, and each column under its heading if it has one.

    Args:
        is_list: one number is expected in each line, so a comma there is a decimal mark.
    """
    with text.open() as stream:
        lines = [
            (n, line.strip(BLANKS)) for n, line in enumerate(stream, 1) if line.strip(_PADDING)
        ]
    start = next(
        (
            index
            for index, (_, line) in enumerate(lines)
            if not _COMMENT.match(line) and _is_row(line)
        ),
        None,
    )
    if start is None:
        raise InputError("it has no rows of numbers")
    rows = [(n, line) for n, line in lines[start:] if not _COMMENT.match(line)]
    separator = _separator([line for _, line in rows[:100]], is_list)
    values = _numbers(rows, separator)
    entries = {WHOLE: Entry.of(values[:, 0] if values.shape[1] == 1 else values)}
    if start:
        headings = next(split_rows([lines[start - 1][1].lstrip("#%! ")], separator))[1]
        if len(headings) == values.shape[1]:
            entries |= {name: Entry.of(values[:, n]) for n, name in enumerate(headings) if name}
    return Entries.of(entries)


def _is_row(line: str) -> bool:
    """Whether most of its first cells are numbers; those of a title such as "2024 scan" are not."""
    cells, numbers = _CELL.findall(line[:400])[:8], 0
    for cell in cells:
        with suppress(InputError):
            NumberReader().read_complex(cell, 0, "")
            numbers += 1
    return 2 * numbers > len(cells)


def _separator(lines: list[str], is_list: bool) -> str:
    for separator in ";|\t":
        if any(separator in line for line in lines):
            return separator
    if is_list and all(map(_LONE_COMMA.fullmatch, lines)):
        return ";"
    words = lines[0].split()
    blanks = len(words) > 1 and not any(word.strip(",") != word for word in words)
    return "," if "," in lines[0] and not blanks else ""


def _numbers(rows: list[tuple[int, str]], separator: str) -> Array:
    with suppress(ValueError):
        lines = [line for _, line in rows]
        values = np.loadtxt(lines, delimiter=separator or None, comments=None, ndmin=2)
        if not np.isinf(values).any():
            return values
    numbers, matrix = NumberReader(), []
    table = [cells for _, cells in split_rows((line for _, line in rows), separator)]
    # A separator at the end of every line is no column.
    table = [cells[:-1] for cells in table] if not any(cells[-1] for cells in table) else table
    for (line, _), cells in zip(rows, table, strict=False):
        if len(cells) != len(table[0]):
            raise InputError(
                f"line {line} has {len(cells)} values, but line {rows[0][0]} has {len(table[0])}; "
                "the file is truncated, or it is no matrix"
            )
        matrix.append([complex(*numbers.read_complex(cell, line, "a value")) for cell in cells])
    numbers.check_marks()
    values = np.array(matrix)
    return values if np.nan_to_num(values.imag).any() else values.real
