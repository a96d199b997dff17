"""The columns of one file or frame: finding them by name, and naming a cell in a message."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain

from dagdetect._errors import InputError, suggestion
from dagdetect._io.tables.columns import Column, MixedColumn, TextColumn
from dagdetect._io.tables.header import LATE_HEADER, NO_HEADER, SAMPLE_ROWS
from dagdetect._io.tables.numerals import evident_mark, is_ambiguous, is_number
from dagdetect._util.types import Array

#: What pandas calls an index without a name when it stores one.
UNNAMED_INDEX = re.compile("__index_level_[0-9]+__")
_LISTED = 20


class Sheet:
    """Named columns of equal length, from one source.

    Parameters
    ----------
    names
        The header.
    load
        Gives the column at an index, or None if it does not hold one value in each row. It is
        called only for the columns that are needed.
    rows
        The number of rows.
    origin
        What messages call the sheet: a file's name, or "The table".
    lines
        For a text file or a workbook, the line on which each row starts.
    skipped
        The number of empty rows between the readings.
    point_is_usual
        Whether 1.234 has a decimal point when nothing in the sheet shows otherwise.
    has_header
        Whether the names came from the source.
    names_like_readings
        Whether the header could as well be the first row of readings.
    index_names
        The columns that the source marks as its index, other than by their names.
    """

    def __init__(
        self,
        names: Sequence[str],
        load: Callable[[int], Column | None],
        rows: int,
        origin: str,
        *,
        lines: Array | None = None,
        skipped: int = 0,
        point_is_usual: bool = True,
        has_header: bool = True,
        names_like_readings: bool = False,
        index_names: Sequence[str] = (),
    ) -> None:
        self.names, self.rows, self.origin, self.skipped = tuple(names), rows, origin, skipped
        self.has_header, self.names_like_readings = has_header, names_like_readings
        self.index_names = (*index_names, *filter(UNNAMED_INDEX.fullmatch, names))
        self._load, self._lines, self._point_is_usual = load, lines, point_is_usual
        self._loaded: dict[int, Column | None] = {}
        self._by_key: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            self._by_key.setdefault(_key(name), []).append(index)

    def __contains__(self, name: object) -> bool:
        return _key(str(name)) in self._by_key

    def find(self, name: object) -> str:
        """Return the header's spelling of `name`, which may differ in case and spaces."""
        return self.names[self._index(name)]

    def names_count_up(self) -> bool:
        """Say whether the names are 0, 1, 2, ... or 1, 2, 3, ..., as programs number columns."""
        names = [name for name in self.names if name]
        return names in (numbered(len(names)), ["0", *numbered(len(names) - 1)])

    def is_flat(self, name: object) -> bool:
        """Say whether a column holds one value in each row."""
        return self._column_at(self._index(name)) is not None

    def column(self, name: object) -> Column:
        column = self._column_at(self._index(name))
        if column is None:
            raise not_flat(self.find(name))
        return column

    def absence(self, name: object) -> str:
        """Say, for a message, that there is no column `name` and which columns there are."""
        named = [other for other in self.names if other]
        absent = f"{self.origin} has no column {name!r}; its columns are {listed(named)}."
        if self._is_named_below_the_sample(str(name)):
            return f"{absent} {LATE_HEADER}"
        absent += suggestion(name, named)
        return f"{absent} {NO_HEADER}" if self.names_like_readings else absent

    def place(self, name: object, row: int) -> str:
        """Name a cell for a message."""
        where = f"row {row} (from 0)" if self._lines is None else f"line {self._lines[row]}"
        return f"{self.origin}, {where}, column {self.find(name)!r}"

    def first_row_advice(self, row: int) -> str:
        """Add to a message on a bad cell that a file's first row may not be readings at all."""
        if row > 0 or self._lines is None:
            return ""
        if self.has_header:
            return " If this row gives units, remove it."
        return " If this row is the header, leave out header=False (--no-header)."

    def decimal_mark(self, name: object) -> str:
        """Return the decimal mark of a column, and refuse one that could be read in two ways."""
        column = self.column(name)
        ambiguous = set()
        for shape in column.marked_shapes():
            if is_ambiguous(shape):
                ambiguous.add(shape)
            elif mark := evident_mark([shape]):
                return mark
        if not ambiguous:
            return "."
        # Only a column's own cells can show that a mark in it groups thousands.
        mark = self._usual_mark
        if mark is not None and all(mark in shape for shape in ambiguous):
            return mark
        row, cell = next(
            (row, cell)
            for row, cell in enumerate(_text_cells(column))
            if is_ambiguous(cell) and (mark is None or mark not in cell)
        )
        raise InputError(
            f"{self.place(name, row)}: {cell!r} could be {cell.replace(',', '.')} or "
            f"{re.sub('[.,]', '', cell)}; save the table with commas between cells, decimal "
            "points and no thousands separators."
        )

    @cached_property
    def _usual_mark(self) -> str | None:
        shapes = chain.from_iterable(column.marked_shapes() for column in self._flat_columns())
        return evident_mark(shapes) or ("." if self._point_is_usual else None)

    def _flat_columns(self) -> Iterator[Column]:
        return filter(None, map(self._column_at, range(len(self.names))))

    def _column_at(self, index: int) -> Column | None:
        if index not in self._loaded:
            self._loaded[index] = self._load(index)
        return self._loaded[index]

    def _index(self, name: object) -> int:
        near = self._by_key.get(_key(str(name)), [])
        found = [index for index in near if self.names[index] == str(name)] or near
        if len(found) > 1:
            meant = " and ".join(f"{self.names[i]!r} (column {i + 1})" for i in found[:5])
            problem = f"{self.origin}: {name!r} could mean {meant}; rename one."
            raise InputError(f"{problem} {NO_HEADER}" if self.names_like_readings else problem)
        if not found:
            raise InputError(self.absence(name))
        return found[0]

    def _is_named_below_the_sample(self, name: str) -> bool:
        """Say whether `name` first occurs soon after the rows in which a header is sought."""
        if self._lines is None or not self.has_header or is_number(name):
            return False
        word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)", re.IGNORECASE)
        for column in self._flat_columns():
            # Ten samples reach past any preamble, and spare a search of a large file.
            cells = zip(self._lines[: 10 * SAMPLE_ROWS], _text_cells(column), strict=False)
            if next((line for line, cell in cells if word.search(cell)), 0) > SAMPLE_ROWS:
                return True
        return False


def numbered(count: int) -> list[str]:
    """Return the names of columns that have none."""
    return [str(number) for number in range(1, count + 1)]


def listed(names: Sequence[str]) -> str:
    """List the first few of `names` for a message."""
    shown = ", ".join(map(repr, names[:_LISTED]))
    return f"{shown}, ..." if len(names) > _LISTED else shown


def not_flat(name: object) -> InputError:
    return InputError(f"Column {name!r} is not a flat list; give one value for each row.")


def _text_cells(column: Column) -> Iterator[str]:
    if isinstance(column, MixedColumn):
        return iter(column.text)
    return iter(column if isinstance(column, TextColumn) else ())


def _key(name: str) -> str:
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())
