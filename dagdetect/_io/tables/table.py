"""A table whose columns are turned into readings or labels only when they are asked for."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from dagdetect._errors import InputError, suggestion
from dagdetect._io.tables.numerals import (
    MARK_NAMES,
    evident_mark,
    is_ambiguous,
    is_missing,
    is_number,
    to_number,
)
from dagdetect._util.types import Array, Node

# Each word has one fixed meaning. Numbering other words by their order in a file would let a
# training file and a test file disagree.
_OPPOSITES = [
    ("false", "true"),
    ("no", "yes"),
    ("off", "on"),
    ("absent", "present"),
    ("negative", "positive"),
    ("f", "t"),
    ("n", "y"),
    ("falsch", "wahr"),
    ("faux", "vrai"),
    ("falso", "verdadero"),
]
_WORDS = {word: str(value) for pair in _OPPOSITES for value, word in enumerate(pair)}
MAX_HYPOTHESES = 1000


class Table:
    """Named columns of equal length.

    Parameters
    ----------
    names, columns
        The header, and under each name an array of numbers or a sequence of stripped text.
    origin
        What messages call the table: a file's name, or "The table".
    lines
        For a file, the line on which each row starts.
    point_is_usual
        Whether 1.234 has a decimal point when nothing in the table shows otherwise.
    """

    def __init__(
        self,
        names: Sequence[str],
        columns: Sequence[Array | Sequence[str]],
        origin: str = "The table",
        lines: Sequence[int] | None = None,
        *,
        point_is_usual: bool = True,
    ) -> None:
        self.names, self.origin = tuple(names), origin
        self._columns, self._lines, self._point_is_usual = columns, lines, point_is_usual
        self._by_key: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            self._by_key.setdefault(_key(name), []).append(index)

    def __len__(self) -> int:
        return len(self._columns[0])

    def __contains__(self, name: object) -> bool:
        return _key(str(name)) in self._by_key

    def find(self, name: object) -> str:
        """Return the header's spelling of `name`, which may differ in case and spaces."""
        return self.names[self._index(name)]

    def absence(self, name: object) -> str:
        """Say, for a message, that there is no column `name` and which columns there are."""
        named = [other for other in self.names if other]
        listed = ", ".join(map(repr, named[:20])) + (", ..." if len(named) > 20 else "")
        return (
            f"{self.origin} has no column {name!r}; its columns are {listed}."
            f"{suggestion(name, named)}"
        )

    def place(self, name: object, row: int) -> str:
        """Name a cell for a message."""
        where = f"row {row} (from 0)" if self._lines is None else f"line {self._lines[row]}"
        return f"{self.origin}, {where}, column {self.find(name)!r}"

    def numbers(self, name: object) -> Array:
        """Return a column as finite floats; a column of yes and no gives 1 and 0."""
        cells = self._columns[self._index(name)]
        if not isinstance(cells, np.ndarray) and all(cell.lower() in _WORDS for cell in cells):
            cells = [_WORDS[cell.lower()] for cell in cells]
        values = self._convert(name, cells)
        bad = np.flatnonzero(~np.isfinite(values))
        if bad.size:
            others = f" The column has {bad.size:,} unusable cells." if bad.size > 1 else ""
            raise InputError(f"{self.place(name, bad[0])}: {_fault(cells, bad[0])}{others}")
        return values

    def labels(self, name: object, hypotheses: int | None = None) -> Array:
        """Return a column as indices of hypotheses, below `hypotheses` if that is given."""
        cells = self._columns[self._index(name)]
        values = self._convert(
            name, cells if isinstance(cells, np.ndarray) else [_label(cell) for cell in cells]
        )
        count = hypotheses or MAX_HYPOTHESES
        bad = np.flatnonzero(~((values >= 0) & (values < count) & (values == np.floor(values))))
        if not bad.size:
            return values.astype(int)
        place, cell = self.place(name, bad[0]), str(cells[bad[0]])
        if is_missing(cell):
            raise InputError(f"{place}: the label is missing ({cell!r}); give it or drop the row.")
        allowed = f"0 to {hypotheses - 1}" if hypotheses else "0, 1, 2, ..."
        raise InputError(
            f"{place}: the label {cell!r} does not say which hypothesis holds; write {allowed}, "
            "where 0 means that there is nothing to detect (no/yes and false/true also work)."
        )

    def _index(self, name: object) -> int:
        near = self._by_key.get(_key(str(name)), [])
        found = [index for index in near if self.names[index] == str(name)] or near
        if len(found) > 1:
            listed = " and ".join(f"{self.names[i]!r} (column {i + 1})" for i in found[:5])
            raise InputError(f"{self.origin}: {name!r} could mean {listed}; rename one.")
        if not found:
            raise InputError(self.absence(name))
        return found[0]

    def _convert(self, name: object, cells: Array | Sequence[str]) -> Array:
        if isinstance(cells, np.ndarray):
            return cells.astype(float)
        distinct = dict.fromkeys(cells)
        mark = evident_mark(distinct)
        if mark is None:
            mark = self._table_mark if any(map(is_ambiguous, distinct)) else "."
            # Only a column's own cells can show that a mark in it groups thousands.
            for cell in filter(is_ambiguous, distinct):
                if mark is None or mark not in cell:
                    raise InputError(
                        f"{self.place(name, cells.index(cell))}: {cell!r} could be "
                        f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}; save the table "
                        "with commas between cells, decimal points and no thousands separators."
                    )
        values = {cell: to_number(cell, mark or ".") for cell in distinct}
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))

    @cached_property
    def _table_mark(self) -> str | None:
        text = (cells for cells in self._columns if not isinstance(cells, np.ndarray))
        return evident_mark(chain.from_iterable(text)) or ("." if self._point_is_usual else None)


def readings(table: Table, columns: Mapping[Node, str]) -> dict[Node, Array]:
    """Return each node's readings, from the column that `columns` names for it."""
    for node, column in columns.items():
        if column not in table:
            raise InputError(
                f"Node {node!r}: {table.absence(column)} A node reads the column with its name, "
                "or the one that its `column` attribute names."
            )
    return {node: table.numbers(column) for node, column in columns.items()}


def _key(name: str) -> str:
    return re.sub(r"[\s_\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def _label(cell: str) -> str:
    return cell[1:] if re.fullmatch("[Hh][0-9]+", cell) else _WORDS.get(cell.lower(), cell)


def _fault(cells: Array | Sequence[str], row: int) -> str:
    cell = str(cells[row])
    if is_missing(cell):
        return f"the reading is missing ({cell!r}); fill it in or drop the row."
    mark = evident_mark(map(str, cells))
    if is_number(cell) and mark and np.isnan(to_number(cell, mark)):
        return f"{cell!r} differs from the cells above, which have a {MARK_NAMES[mark]}; use one."
    return f"{cell!r} is not a finite number; give the number alone, or drop the row."
