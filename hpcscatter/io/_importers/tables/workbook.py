"""Workbooks, whose sheets are read as text, and the search for a table in either."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from hpcscatter._errors import InputError
from hpcscatter._storage.atomic import PathLike
from hpcscatter.io._containers.entries import no_such, reading
from hpcscatter.io._containers.opening import container_of, library, split_path
from hpcscatter.io._importers.tables.columns import Vocabulary
from hpcscatter.io._importers.tables.header import Header, find_header
from hpcscatter.io._importers.text import Text

# About 300,000 rows of seven numbers, which take half a minute to read.
MAX_UNPACKED_BYTES = 100_000_000
# Empty cells take no room in the file, but do in the table.
MAX_CELLS = 20_000_000


def find_table(
    source: PathLike, vocabulary: Vocabulary, names: Mapping[str, str]
) -> tuple[Text, Header | None]:
    """Return a text file, or the sheet whose header names the most columns, and that header."""
    found = [
        (text, find_header(text.first_lines(), vocabulary, names)) for text in texts_of(source)
    ]
    counts = [len(header.known) if header else 0 for _, header in found]
    best = [pair for pair, count in zip(found, counts, strict=True) if count == max(counts)]
    if len(best) > 1 and max(counts):
        sheets = ", ".join(repr(text.sheet) for text, _ in best)
        raise InputError(
            f"the sheets {sheets} each hold a table; choose one, as in {best[0][0].name}"
        )
    return best[0]


def texts_of(source: PathLike) -> list[Text]:
    """A text file, the sheets of a workbook, or the one that BOOK.xlsx:SHEET names."""
    path, sheet = split_path(source)
    container = container_of(path)
    if container == "text" and not sheet:
        return [Text(path)]
    if container != "workbook":
        raise InputError("it is not a text file or a workbook; give a table")
    with reading("it as a workbook"):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"it unpacks to {size / 1e6:,.0f} MB, and the limit for a workbook is "
                f"{MAX_UNPACKED_BYTES / 1e6:.0f} MB; save the sheet as CSV"
            )
        return _sheets(path, sheet)


def _sheets(path: Path, wanted: str) -> list[Text]:
    openpyxl = library("openpyxl", "openpyxl", "a workbook")
    # The library warns of styles and extensions, which are of no concern here.
    with warnings.catch_warnings(), path.open("rb") as stream:
        warnings.simplefilter("ignore")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheets = [
                sheet
                for sheet in book.worksheets
                if not wanted or sheet.title.casefold() == wanted.casefold()
            ]
            if not sheets:
                raise InputError(no_such(f"sheet {wanted!r}", wanted, book.sheetnames, ""))
            return [
                Text(path, each.title, _as_text(each, MAX_CELLS // len(sheets))) for each in sheets
            ]


def _as_text(sheet: Any, most_cells: int) -> str:
    """Tab-separated rows of one length, whose line numbers are those of the sheet."""
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows: list[list[str]] = []
    width = 1
    for row in sheet.iter_rows(values_only=True):
        cells = ["" if cell is None else " ".join(str(cell).split()) for cell in row]
        rows.append(list(itertools.dropwhile(lambda cell: not cell, cells[::-1]))[::-1])
        width = max(width, len(cells))
        if len(rows) * width > most_cells:
            raise InputError(
                f"the sheet {sheet.title!r} spans over {most_cells:,} cells, which is the limit; "
                "delete its unused rows and columns, or save it as CSV"
            )
    text, width = io.StringIO(), max(map(len, rows), default=0)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()
