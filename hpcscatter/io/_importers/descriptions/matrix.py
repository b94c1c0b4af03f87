"""A plain matrix of numbers in text, such as numpy.savetxt and MATLAB's writematrix leave."""

from contextlib import suppress

import numpy as np

from hpcscatter._errors import InputError
from hpcscatter.io._containers.entries import WHOLE, Entries, Entry
from hpcscatter.io._importers.tables.header import COMMENT, is_row, separator_of, split_rows
from hpcscatter.io._importers.text import BLANKS, NumberReader, Text
from hpcscatter.problem._arrays import Array

_PADDING = BLANKS + ',;|"'


def read_matrix(text: Text, *, is_list: bool = False) -> Entries:
    """Return the whole matrix, and each column under its heading if it has one.

    Args:
        is_list: one number is expected in each line, so a comma there is a decimal mark.
    """
    with text.open() as stream:
        lines = [
            (n, line.strip(BLANKS)) for n, line in enumerate(stream, 1) if line.strip(_PADDING)
        ]
    start = next((index for index, (_, line) in enumerate(lines) if is_row(line)), None)
    if start is None:
        raise InputError("it has no rows of numbers")
    rows = [(n, line) for n, line in lines[start:] if not COMMENT.match(line)]
    separator = separator_of([line for _, line in rows[:100]], is_list)
    values = _numbers(rows, separator)
    entries = {WHOLE: Entry.of(values[:, 0] if values.shape[1] == 1 else values)}
    if start:
        headings = next(split_rows([lines[start - 1][1].lstrip("#%! ")], separator))[1]
        if len(headings) == values.shape[1]:
            entries |= {name: Entry.of(values[:, n]) for n, name in enumerate(headings) if name}
    return Entries.of(entries)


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
