"""The rows under the header of delimited text, gathered into columns a block at a time."""

import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError, TooLargeError
from dagdetect._io.tables.columns import TextColumn, pack
from dagdetect._io.tables.header import LATE_HEADER, SAMPLE_ROWS
from dagdetect._io.tables.numerals import is_number
from dagdetect._io.tables.rows import Row, Scanner
from dagdetect._util.types import Array

#: A row takes some 30 bytes however short it is, so a limit on the file's size is not enough.
MAX_ROWS = 50_000_000
# Small enough for a block's cells to stay in the processor's cache.
_BLOCK_CHARACTERS = 200_000

_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt):?", re.IGNORECASE)
_AVERAGE = re.compile(r"(mean|average):?", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(avg|median|mittelwert|m(in|ax)(imum)?|count|range|var(iance)?|sd|std"
    r"|st(d|andard)?[. ]*dev(iation)?)[.:]?",
    re.IGNORECASE,
)


class Body(NamedTuple):
    """The cells by column, and what the checks on the table's shape need to know of each row."""

    columns: list[TextColumn]
    lines: Array
    widths: Array  #: How many cells each row has.
    extents: Array  #: How many it has up to the last that is not empty.
    empty_lines: Array

    def row(self, index: int) -> Row:
        cells = [column.cell(index) for column in self.columns[: self.widths[index]]]
        return Row(int(self.lines[index]), cells)

    def skipped(self) -> int:
        """Count the empty rows between the readings."""
        return int(((self.lines[0] < self.empty_lines) & (self.empty_lines < self.lines[-1])).sum())


class _Block(NamedTuple):
    columns: Sequence[Sequence[str]]
    lines: Array
    widths: Array
    empty_lines: list[int]


def read_body(text: str, delimiter: str, origin: str, top: Row, has_header: bool) -> Body:
    """Read the rows from `top` on, which is the header or else the first row of readings."""
    # One column more than the header has, since R leaves the first without a name.
    batches: list[list[bytes]] = [[] for _ in range(len(top.cells) + 1)]
    lines, widths, extents, empty_lines = [], [], [], []
    rows = 0
    for block in _blocks(text, delimiter, origin, top, has_header):
        empty_lines.append(np.array(block.empty_lines, np.int32))
        size = len(block.lines)
        if size == 0:
            continue
        rows += size
        if rows > MAX_ROWS:
            raise too_many_rows(origin)
        for index, column in enumerate(batches):
            column.append(pack(block.columns[index] if index < len(block.columns) else [""] * size))
        lines.append(block.lines)
        widths.append(block.widths)
        extents.append(_extents(block.columns))
    if rows == 0:
        raise no_rows(origin)
    columns = [TextColumn(column) for column in batches]
    body = Body(columns, *map(np.concatenate, (lines, widths, extents, empty_lines)))
    return _without_summary(body, origin)


def no_rows(origin: str) -> InputError:
    return InputError(f"{origin} has no rows under a header; give column names, then readings.")


def too_many_rows(origin: str) -> TooLargeError:
    return TooLargeError(f"{origin} has more than the limit of {MAX_ROWS:,} rows; give fewer.")


def misfit(origin: str, row: Row, width: int, top: Row, has_header: bool) -> InputError:
    """Return the error for a `row` of `width` cells that does not fit under `top`."""
    start = ", ".join(cell[:20] for cell in row.cells[:3])
    problem = (
        f"{origin}, line {row.line}: the row that starts {start!r} has {width} cell(s) and does "
        f"not fit the {'header' if has_header else 'first row'} on line {top.line}; complete or "
        "remove it, and put quotes round any cell that holds the delimiter."
    )
    return InputError(f"{problem} {LATE_HEADER}" if could_be_late_header(row) else problem)


def could_be_late_header(row: Row) -> bool:
    return row.line > SAMPLE_ROWS and not any(map(is_number, row.cells))


def _blocks(text: str, delimiter: str, origin: str, top: Row, has_header: bool) -> Iterator[_Block]:
    scanner = Scanner(text, delimiter, origin)
    first_line = top.line + 1 if has_header else top.line
    one_column = len(top.cells) == 1
    # Rows may be one cell short of the header, whose first cell may be NumPy's "#".
    least = _extent(top.cells) - 1
    most = len(top.cells) + 1

    def irregular(end: int) -> _Block:
        rows, empty_lines = [], []
        for row in scanner.rows(end):
            if row.line < first_line:
                continue
            # pandas writes "" for the missing value of a single column.
            if not any(row.cells) and not (one_column and row.cells == [""]):
                empty_lines.append(row.line)
            elif not _is_comment(row, delimiter):
                # Refused at once, since filling many such rows out would take the memory.
                if len(row.cells) < least and not _is_summary_word(_leading(row.cells)):
                    raise misfit(origin, row, len(row.cells), top, has_header)
                rows.append(row)
        cut = (row.cells if len(row.cells) <= most else _cut(row.cells, most) for row in rows)
        return _Block(
            list(zip_longest(*cut, fillvalue="")),
            np.array([row.line for row in rows], np.int32),
            np.array([len(row.cells) for row in rows], np.int32),
            empty_lines,
        )

    while scanner.position < len(text):
        line = scanner.line
        if line < first_line:
            yield irregular(scanner.position + 1)
            continue
        end = text.find("\n", scanner.position + _BLOCK_CHARACTERS) + 1 or len(text)
        columns = scanner.regular_columns(end, least)
        if columns is None:
            yield irregular(end)
        else:
            lines = np.arange(line, scanner.line, dtype=np.int32)
            yield _Block(columns, lines, np.full(len(lines), len(columns), np.int32), [])


def _cut(cells: list[str], count: int) -> list[str]:
    """Keep `count` cells, and one more that shows whether any of the others is filled."""
    return [*cells[:count], _leading(cells[count:])]


def _leading(cells: Sequence[str]) -> str:
    return next(filter(None, cells), "")


def _extent(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells, 1) if cell)


def _extents(columns: Sequence[Sequence[str]]) -> Array:
    extents = np.zeros(len(columns[0]), np.int32)
    for extent in range(len(columns), 0, -1):
        cells = columns[extent - 1]
        filled = True if all(cells) else np.fromiter(map(bool, cells), bool, len(cells))
        extents[filled & (extents == 0)] = extent
        if extents.all():
            break
    return extents


def _is_comment(row: Row, delimiter: str) -> bool:
    first = row.cells[0]
    return first == "#" if delimiter == " " else first.startswith("# ") and not any(row.cells[1:])


def _is_summary_word(cell: str) -> bool:
    return any(words.fullmatch(cell) for words in (_TOTAL, _AVERAGE, _STATISTIC))


def _without_summary(body: Body, origin: str) -> Body:
    """Drop a spreadsheet's closing rows of totals, which would pass for readings."""
    count = _summary_rows(body)
    if count == 0:
        return body
    warnings.warn(
        f"{origin}, line {body.lines[-count]}: the rows from here on are totals or averages, not "
        "readings, and were left out.",
        DagDetectWarning,
        stacklevel=2,
    )
    columns = [column.without_last(count) for column in body.columns]
    kept = slice(-count)
    return Body(columns, body.lines[kept], body.widths[kept], body.extents[kept], body.empty_lines)


def _summary_rows(body: Body) -> int:
    """Count the closing rows that start with a word such as Total, Average or Max."""
    last_rows = list(zip(*(column.last(SAMPLE_ROWS) for column in body.columns), strict=True))
    closing = []
    while last_rows and _is_summary_word(word := _leading(last_rows[-1])):
        closing.append((word, last_rows.pop().index(word)))
    if not last_rows:
        return 0

    count = 0
    for rows, (word, index) in enumerate(closing, 1):
        above = islice(body.columns[index], len(body.lines) - len(closing))
        # "average" may be a category, which then occurs higher up too, and Max may be a person.
        if not _TOTAL.fullmatch(word) and word in above:
            break
        under_numbers_or_dates = last_rows[-1][index][:1].isdigit()
        if count or under_numbers_or_dates or not _STATISTIC.fullmatch(word):
            count = rows
    return count
