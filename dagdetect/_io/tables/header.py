"""What the first rows of delimited text show: the delimiter, the titles and the header."""

import contextlib
import re
from collections import Counter
from itertools import islice

from dagdetect._errors import InputError
from dagdetect._io.tables.cells import is_missing
from dagdetect._io.tables.numerals import is_number
from dagdetect._io.tables.rows import Row, Scanner

SAMPLE_ROWS = 200
_SAMPLE_CHARACTERS = 2_000_000
# Of two that fit equally the earlier wins, as commas and spaces also occur within cells.
_DELIMITERS = "\t;|, "

NO_HEADER = (
    "The first row looks like readings. If the file has no header, give header=False "
    '(--no-header); the columns are then "1", "2" and so on.'
)
LATE_HEADER = (
    f"The header must be within the first {SAMPLE_ROWS} rows that are not empty; if it is "
    "further down, remove the rows above it."
)


def find_delimiter(text: str, origin: str) -> str:
    """Choose the delimiter that splits the header and the rows, best into names and numbers."""
    text = text[:_SAMPLE_CHARACTERS]

    def fit(delimiter: str) -> tuple[bool, bool, bool]:
        rows: list[Row] = []
        with contextlib.suppress(InputError):  # The rows above a fault are evidence enough.
            for row in islice(Scanner(text, delimiter, origin).filled_rows(), SAMPLE_ROWS):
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


def find_header(rows: list[Row]) -> Row:
    """Return the header among the first `rows` that are not empty."""
    index = _header_index(rows)
    return _spaced_header(rows, index) or rows[index]


def first_readings(rows: list[Row]) -> Row:
    """Return the first of `rows` below any titles, in a table that has no header."""
    width = _usual([len(row.cells) for row in rows])
    for row in rows:
        first, *others = row.cells
        is_short = len(row.cells) < width or (width > 2 and not any(others))
        is_title = is_short and not _is_like_a_number(first)
        if not is_title and first != "#" and not first.startswith("# "):
            return row
    return rows[0]


def looks_like_readings(row: Row, below: list[Row]) -> bool:
    """Say whether each cell of `row` is a number, a gap, or like a cell in its column `below`."""
    unlike = {index: _shape(cell) for index, cell in enumerate(row.cells)}
    unlike = {index: shape for index, shape in unlike.items() if not _is_like_a_number(shape)}
    has_numbers = any(map(is_number, row.cells))
    for index, shape in unlike.items():
        column = {_shape(other.cells[index]) for other in below if index < len(other.cells)}
        # Under a name there are numbers, or text that never repeats the name.
        if shape not in column and (not has_numbers or any(map(is_number, column))):
            return False
    return has_numbers or bool(unlike)


def _shape(cell: str) -> str:
    return re.sub("[0-9]", "1", cell)


def _is_like_a_number(cell: str) -> bool:
    return is_number(cell) or is_missing(cell)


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


def _spaced_header(rows: list[Row], index: int) -> Row | None:
    """Return the row above `index` if it only seems a title, since spaces part its names."""
    if index == 0 or len(rows[index - 1].cells) > 1:
        return None
    above, row = rows[index - 1], rows[index]
    names = above.cells[0].removeprefix("# ").split()
    fits = len(names) == len(row.cells) > 1 and not any(map(is_number, names))
    # In "1 3,5" under "x y" the spaces part the cells too, and the comma is a decimal comma.
    spaces_fit_too = len(",".join(row.cells).split()) == len(names)
    if fits and not spaces_fit_too and looks_like_readings(row, rows[index + 1 :]):
        return Row(above.line, names)
    return None
