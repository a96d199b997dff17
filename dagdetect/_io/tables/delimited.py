"""Delimited text as people save it: putting a name over each column."""

import re
from collections.abc import Callable
from itertools import islice, pairwise

import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.tables.body import Body, could_be_late_header, misfit, no_rows, read_body
from dagdetect._io.tables.columns import Column
from dagdetect._io.tables.header import (
    LATE_HEADER,
    SAMPLE_ROWS,
    find_delimiter,
    find_header,
    first_readings,
    looks_like_readings,
)
from dagdetect._io.tables.rows import Row, Scanner, line_of
from dagdetect._io.tables.sheet import Sheet, numbered
from dagdetect._io.tables.table import Table
from dagdetect._util.types import Array

_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_COUNTER = re.compile(r"^[int#]?$|^no\b|id$|index|num|row|sample|step|time|trial", re.IGNORECASE)


def delimited_table(
    text: str,
    origin: str,
    header: bool = True,
    delimiter: str | None = None,
    typed: Callable[[int, str, Array], Column] | None = None,
) -> Table:
    """Read `text`, the content of the file `origin`. The `delimiter` is found if not given.

    Where the text only shows the layout, `typed` gives a column from its index, name and lines.
    """
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = hint[1], "\n" + text[hint.end() :]
    delimiter = delimiter or find_delimiter(text, origin)
    sample = list(islice(Scanner(text, delimiter, origin).filled_rows(), SAMPLE_ROWS))
    if not sample:
        raise no_rows(origin)
    top = find_header(sample) if header else first_readings(sample)
    body = read_body(text, delimiter, origin, top, header)
    if header:
        names = _names(top, body, text, origin)
    else:
        names = numbered(min(len(top.cells), _usual_width(body)))
    misfits = np.flatnonzero((body.widths < len(names)) | (body.extents > len(names)))
    if misfits.size:
        raise misfit(origin, body.row(misfits[0]), body.widths[misfits[0]], top, header)
    below = [row for row in sample if row.line > top.line]
    sheet = Sheet(
        names,
        (lambda at: typed(at, names[at], body.lines)) if typed else body.columns.__getitem__,
        len(body.lines),
        origin,
        lines=body.lines,
        skipped=body.skipped(),
        point_is_usual=delimiter != ";",
        has_header=header,
        names_like_readings=header and looks_like_readings(top, below),
    )
    return Table([sheet])


def _usual_width(body: Body) -> int:
    counts = np.bincount(body.widths)
    # In a tie the rows at the bottom outweigh the titles at the top.
    return int(body.widths[(counts == counts.max())[body.widths]][-1])


def _names(header: Row, body: Body, text: str, origin: str) -> list[str]:
    """Return the name over each column of `body`."""
    cells = list(header.cells)
    width, rows = _usual_width(body), len(body.lines)
    # NumPy writes the header as a comment.
    if cells[0] == "#" and len(cells) > width > 0 and cells[1]:
        del cells[0]
    cells[0] = cells[0].removeprefix("# ")
    named = max(index for index, cell in enumerate(cells, 1) if cell)
    beyond = np.flatnonzero(body.extents > named)
    one_short = width == len(cells) + 1
    if one_short and 2 * len(beyond) > rows and _has_row_names(body, text):
        return ["", *cells]
    if len(cells) > named:
        # A spreadsheet pads R's short header on the right, leaving each name one column off.
        unclear = len(beyond) == rows
    else:
        # Either the rows end with a delimiter, or this is R's form with its last column empty.
        counted = one_short and not _COUNTER.search(cells[0]) and _counts_rows(body)
        unclear = counted or 2 * len(beyond) > rows
    if unclear:
        problem = (
            f"{origin}, line {header.line}: the header has {named} name(s) but the rows have "
            f"{width} cells, so it is unclear which name goes with which column; name every "
            "column, and put quotes round any cell that holds the delimiter."
        )
        is_late = len(beyond) > 0 and could_be_late_header(body.row(beyond[0]))
        raise InputError(f"{problem} {LATE_HEADER}" if is_late else problem)
    return cells[: max(named, width)]


def _has_row_names(body: Body, text: str) -> bool:
    """Tell R's unnamed first column from a number that a decimal comma has split."""
    if line_of(text, body.lines[0]).lstrip().startswith('"'):
        return len(set(body.columns[0])) == len(body.lines)
    return _counts_rows(body)


def _counts_rows(body: Body) -> bool:
    first = body.columns[0]
    whole = len(first) > 1 and all(map(re.compile("[0-9]{1,18}").fullmatch, first))
    return whole and all(a + 1 == b for a, b in pairwise(map(int, first)))
