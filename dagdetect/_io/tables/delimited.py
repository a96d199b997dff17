"""Delimited text as people save it: finding the delimiter, the header and the rows."""

import contextlib
import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._io.tables.numerals import is_number
from dagdetect._io.tables.table import Table

# Of two that fit equally the earlier wins, as commas and spaces also occur within cells.
_DELIMITERS = "\t;|, "
_SAMPLE_ROWS = 200
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_COUNTER = re.compile(r"^[int#]?$|^no\b|id$|index|num|row|sample|step|time|trial", re.IGNORECASE)


class Row(NamedTuple):
    """The stripped cells of a row that is not empty, and the line on which it starts."""

    line: int
    cells: list[str]


def delimited_table(text: str, origin: str) -> Table:
    """Read `text`, the content of the file `origin`."""
    if hint := _EXCEL_HINT.match(text):
        delimiter, text = hint[1], "\n" + text[hint.end() :]
    else:
        delimiter = _delimiter(text[:2_000_000], origin)
    rows = list(_rows(text, delimiter, origin))
    start = _header_index(rows[:_SAMPLE_ROWS])
    body = [row for row in rows[start + 1 :] if not _is_comment(row, delimiter)]
    if not body:
        raise InputError(f"{origin} has no rows under a header; give column names, then readings.")
    body = _without_summary(body, origin)
    names = _names(rows[start], body, text, origin)
    for line, cells in body:
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise _misfit(origin, Row(line, cells), rows[start])
    columns = [[row.cells[index] for row in body] for index in range(len(names))]
    lines = [row.line for row in body]
    return Table(names, columns, origin, lines, point_is_usual=delimiter != ";")


def _rows(text: str, delimiter: str, origin: str) -> Iterator[Row]:
    # Strict, or a quote left open would swallow the rows below it. Padding after a closing
    # quote, which strictness would also refuse, is removed first.
    padding = " " if delimiter in "\t " else " \t"
    text = re.sub(rf'"[{padding}]+(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(
        (line.strip() + "\n" for line in lines) if delimiter == " " else lines,
        delimiter=delimiter,
        skipinitialspace=True,
        strict=True,
    )
    line = 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            if any(cells) and not cells[0].startswith("```"):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{origin}, line {line}: the row cannot be split into cells ({error}); "
            "look for a quote that is not closed, or not doubled within a cell."
        ) from None


def _delimiter(text: str, origin: str) -> str:
    """Choose the delimiter that splits the header and the rows, best into names and numbers."""

    def fit(delimiter: str) -> tuple[bool, bool, bool]:
        rows: list[Row] = []
        with contextlib.suppress(InputError):  # The rows above a fault are evidence enough.
            for row in islice(_rows(text, delimiter, origin), _SAMPLE_ROWS):
                rows.append(row)
        start = _header_index(rows)
        header, body = rows[start].cells if rows else [], rows[start + 1 :] or rows
        width = _usual([len(row.cells) for row in body])
        # One column with decimal commas would otherwise look like a title over two.
        halved = delimiter == "," and start > 0 and width == 2 and all(map(is_number, header))
        if width < 2 or len(header) < 2 or halved:
            return False, False, False
        numeric = any(is_number(cell) for row in body for cell in row.cells)
        # Spaces also occur in names and dates, so they must give numbers to count.
        splits = numeric or delimiter != " "
        return splits, splits and numeric, splits and not any(map(is_number, header))

    fits = {delimiter: fit(delimiter) for delimiter in _DELIMITERS if delimiter in text}
    marks = [delimiter for delimiter in fits if fits[delimiter][0] and delimiter != " "]
    if marks:
        return max(marks, key=fits.__getitem__)
    if fits.get(" ", (False,))[0]:
        return " "
    # One column, where a comma belongs to its cell; or a broken quote, for the caller to report.
    return "," if '",' in text or ',"' in text else "\t"


def _usual(counts: list[int]) -> int:
    # Reversed, so that in a tie the rows at the bottom outweigh the titles at the top.
    return Counter(reversed(counts)).most_common(1)[0][0] if counts else 0


def _header_index(rows: list[Row]) -> int:
    """Find the header: the fullest row above the first row of readings, below any titles."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    width = _usual(filled)
    least = max(width - 1, min(width, 2))  # R leaves the first column without a name.
    best = 0
    for index, row in enumerate(rows[1:], 1):
        numeric = any(map(is_number, row.cells))
        titled = rows[best].cells[0].startswith("#") or row.line > rows[index - 1].line + 1
        if numeric and filled[best] >= least:
            return best
        if filled[index] > filled[best] or (
            not numeric and filled[index] >= least and (titled or filled[best] > width)
        ):
            best = index
    # Without numbers, a row of text cannot be told from a header; take the first full one.
    return next((index for index, count in enumerate(filled) if count >= least), 0)


def _is_comment(row: Row, delimiter: str) -> bool:
    first = row.cells[0]
    return first == "#" if delimiter == " " else first.startswith("# ") and not any(row.cells[1:])


def _without_summary(body: list[Row], origin: str) -> list[Row]:
    """Drop a spreadsheet's closing rows of totals, which would pass for readings."""
    end = len(body)
    while end and _SUMMARY.fullmatch(next(filter(None, body[end - 1].cells))):
        end -= 1
    if end in (0, len(body)):
        return body
    warnings.warn(
        f"{origin}, line {body[end].line}: the rows from here on are totals or averages, not "
        "readings, and were left out.",
        DagDetectWarning,
        stacklevel=2,
    )
    return body[:end]


def _names(header: Row, body: list[Row], text: str, origin: str) -> list[str]:
    """Return the name over each column of `body`."""
    cells = list(header.cells)
    width = _usual([len(row.cells) for row in body])
    # NumPy writes the header as a comment.
    if cells[0] == "#" and len(cells) > width > 0 and cells[1]:
        del cells[0]
    cells[0] = cells[0].removeprefix("# ")
    named = max(index for index, cell in enumerate(cells, 1) if cell)
    beyond = sum(any(row.cells[named:]) for row in body)
    one_short = width == len(cells) + 1
    if one_short and 2 * beyond > len(body) and _has_row_names(body, text):
        return ["", *cells]
    if len(cells) > named:
        # A spreadsheet pads R's short header on the right, leaving each name one column off.
        unclear = beyond == len(body)
    else:
        # Either the rows end with a delimiter, or this is R's form with its last column empty.
        numbered = one_short and _counts_rows(body) and not _COUNTER.search(cells[0])
        unclear = numbered or 2 * beyond > len(body)
    if unclear:
        raise InputError(
            f"{origin}, line {header.line}: the header has {named} name(s) but the rows have "
            f"{width} cells, so it is unclear which name goes with which column; name every "
            "column, and put quotes round any cell that holds the delimiter."
        )
    return cells[: max(named, width)]


def _has_row_names(body: list[Row], text: str) -> bool:
    """Tell R's unnamed first column from a number that a decimal comma has split."""
    first = [row.cells[0] for row in body]
    if len(set(first)) < len(first):
        return False
    line = next(islice(io.StringIO(text, newline=""), body[0].line - 1, None))
    return line.lstrip().startswith('"') or _counts_rows(body)


def _counts_rows(body: list[Row]) -> bool:
    first = [row.cells[0] for row in body]
    whole = len(first) > 1 and all(re.fullmatch("[0-9]{1,18}", cell) for cell in first)
    return whole and all(int(a) + 1 == int(b) for a, b in pairwise(first))


def _misfit(origin: str, row: Row, header: Row) -> InputError:
    start = ", ".join(cell[:20] for cell in row.cells[:3])
    return InputError(
        f"{origin}, line {row.line}: the row that starts {start!r} has {len(row.cells)} cell(s) "
        f"and does not fit the header on line {header.line}; complete or remove it, and put "
        "quotes round any cell that holds the delimiter."
    )
