"""A table whose columns are turned into readings or labels only when they are asked for."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._io.tables import labels as labelling
from dagdetect._io.tables.cells import YES_NO, category_name, is_missing
from dagdetect._io.tables.columns import Content
from dagdetect._io.tables.header import NO_HEADER
from dagdetect._io.tables.labels import MAX_HYPOTHESES, Label
from dagdetect._io.tables.numerals import MARK_NAMES, is_number, to_number
from dagdetect._io.tables.sheet import Sheet
from dagdetect._util.types import Array

MISSING_REMEDY = (
    "set `missing` on the node, or `erase` on all links of a source, or fill the reading in."
)


class Table:
    """The rows of one or more sheets, one after another, joined by the names of their columns.

    Attributes
    ----------
    names : tuple of str
        The columns that every sheet has. A name may be empty or repeated.
    index_names : tuple of str
        Those of `names` that a source marks as its index, as pandas does in Parquet and Arrow.
    origin : str
        What messages call the table.
    skipped : int
        The number of empty rows that were skipped between readings.
    """

    def __init__(self, sheets: Sequence[Sheet]) -> None:
        self.sheets = tuple(sheets)
        self.names = tuple(name for name in sheets[0].names if name in self)
        indices = {name for sheet in sheets for name in sheet.index_names}
        self.index_names = tuple(name for name in self.names if name in indices)
        self.origin = " + ".join(sheet.origin for sheet in sheets)
        self.skipped = sum(sheet.skipped for sheet in sheets)
        self._starts = np.cumsum([0, *(sheet.rows for sheet in sheets)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __contains__(self, name: object) -> bool:
        return all(name in sheet for sheet in self.sheets)

    def find(self, name: object) -> str:
        """Return the header's spelling of `name`, which may differ in case and spaces."""
        return self._lacking(name).find(name)

    def absence(self, name: object) -> str:
        """Say, for a message, that there is no column `name` and which columns there are."""
        return self._lacking(name).absence(name)

    def place(self, name: object, row: int) -> str:
        """Name a cell for a message."""
        sheet, row = self._locate(row)
        return sheet.place(name, row)

    def is_numeric(self, name: object) -> bool:
        """Say whether a column is meant to hold numbers, or holds only yes and no.

        Missing cells do not count, and a column of nothing else is not numeric. A few words among
        numbers leave it numeric, so that `numbers` names them.
        """
        if not all(sheet.is_flat(name) for sheet in self.sheets):
            return False
        shapes: Counter[str] = Counter()
        for sheet in self.sheets:
            shapes.update(sheet.column(name).shapes())
        numbers = [shape for shape in shapes if is_number(shape)]
        words = [shape for shape in shapes if not is_number(shape) and not is_missing(shape)]
        if not numbers:
            return bool(words) and all(word.lower() in YES_NO for word in words)
        are_most = sum(shapes[shape] for shape in numbers) >= sum(shapes[word] for word in words)
        return are_most or len(numbers) > len(words)

    def numbers(self, name: object, missing: bool = False) -> Array:
        """Return a column as finite floats; a column of yes and no gives 1 and 0.

        A missing reading is NaN if `missing` is true, and otherwise an error.
        """
        parsed = [self._parse(sheet, name) for sheet in self.sheets]
        values, absent = (np.concatenate(arrays) for arrays in zip(*parsed, strict=True))
        usable = np.isfinite(values)
        if missing:
            usable |= absent
        bad = np.flatnonzero(~usable)
        if bad.size:
            others = f" The column has {bad.size:,} unusable cells." if bad.size > 1 else ""
            sheet, row = self._locate(bad[0])
            raise InputError(f"{sheet.place(name, row)}: {_fault(sheet, name, row)}{others}")
        return values

    def categories(self, name: object) -> tuple[Array, tuple[str, ...]]:
        """Return each row's category as a float, NaN if missing, and the categories' sorted names.

        Examples
        --------
        >>> from dagdetect._io.tables import read_table
        >>> codes, names = read_table({"sky": ["sun", "?", "rain", "sun"]}).categories("sky")
        >>> codes.tolist(), names
        ([1.0, nan, 0.0, 1.0], ('rain', 'sun'))
        """
        codes, cells = self._distinct(name)
        found = [category_name(cell) for part in cells for cell in part]
        names = sorted({category for category in found if not is_missing(category)})
        index = {category: float(code) for code, category in enumerate(names)}
        return np.array([index.get(category, np.nan) for category in found])[codes], tuple(names)

    def labels(
        self,
        name: object,
        hypotheses: int | None = None,
        positive: object = None,
        *,
        allow_absent: bool = False,
    ) -> Array:
        """Return a column as indices of hypotheses.

        Parameters
        ----------
        name
            The column.
        hypotheses
            How many there are. If that is not given, several labels must be 0, 1, 2, ... with
            none left out.
        positive
            The label, or a list of labels, that means H1. All others mean H0.
        allow_absent
            Whether a table with several labels may lack `positive`, as one to be scored may.
        """
        wanted = [] if positive is None else labelling.positive_labels(positive)
        if wanted and hypotheses not in (None, 2):
            raise InputError(
                f"`positive` tells two hypotheses apart, but there are {hypotheses}; leave it "
                f"out, and write the labels as 0 to {hypotheses - 1}."
            )
        codes, found = self._found_labels(name)
        gaps = np.flatnonzero(np.array(labelling.gaps(found, wanted))[codes])
        if gaps.size:
            sheet, row = self._locate(gaps[0])
            raise InputError(
                f"{sheet.place(name, row)}: the label is missing ({found[codes[gaps[0]]].text!r}); "
                f"give it or drop the row.{sheet.first_row_advice(row)}"
            )
        self._check_header_is_no_label(name, found, wanted)
        if wanted:
            column = f"{self.origin}: column {self.find(name)!r}"
            return np.array(labelling.match(found, wanted, column, allow_absent), int)[codes]
        return self._numbered_labels(name, codes, found, hypotheses)

    def _numbered_labels(
        self, name: object, codes: Array, found: list[Label], hypotheses: int | None
    ) -> Array:
        indices = [label.hypothesis(hypotheses or MAX_HYPOTHESES) for label in found]
        if None in indices:
            row = int(np.array([index is None for index in indices])[codes].argmax())
            label = found[codes[row]]
            allowed = f"0 to {hypotheses - 1}" if hypotheses else "0, 1, 2, ..."
            problem = "does not say which hypothesis holds"
            if hypotheses is None and label.hypothesis(np.iinfo(int).max) is not None:
                problem = f"is past the limit of {MAX_HYPOTHESES:,} hypotheses"
            raise InputError(
                f"{self.place(name, row)}: the label {label.text!r} {problem}. "
                f"{labelling.advice(found)} Or write {allowed}, where 0 means that there is "
                "nothing to detect (no/yes and false/true also work)."
            )
        used = set(indices)
        unused = [index for index in range(len(used)) if index not in used]
        if hypotheses is None and len(used) > 1 and unused:
            raise InputError(
                f"{self.origin}: column {self.find(name)!r} has 0 row(s) with label {unused[0]}. "
                f"{labelling.advice(found)} Or number the hypotheses from 0, leaving none out."
            )
        return np.array(indices, int)[codes]

    def _check_header_is_no_label(
        self, name: object, found: list[Label], wanted: list[Label]
    ) -> None:
        """Notice a label column that was found only since its first label passed for a name."""
        values = {label.value for label in found}
        for sheet in self.sheets:
            if not sheet.names_like_readings or sheet.names_count_up():
                continue
            if Label.read(sheet.find(name)).value in values:
                problem = f"{sheet.origin}: {name!r} is one of the labels in its own column."
                if wanted or any(label.hypothesis(MAX_HYPOTHESES) is None for label in found):
                    raise InputError(f"{problem} {NO_HEADER}")
                warnings.warn(f"{problem} {NO_HEADER}", DagDetectWarning, stacklevel=3)

    def _found_labels(self, name: object) -> tuple[Array, list[Label]]:
        codes, cells = self._distinct(name)
        marks = [sheet.decimal_mark(name) for sheet in self.sheets]
        parts = zip(cells, marks, strict=True)
        return codes, [Label.read(cell, mark) for part, mark in parts for cell in part]

    def _distinct(self, name: object) -> tuple[Array, list[list[Any]]]:
        """Return each row's index among all the sheets' distinct cells, and those by sheet."""
        codes, cells, offset = [], [], 0
        for sheet in self.sheets:
            own_codes, own_cells = sheet.column(name).distinct()
            codes.append(own_codes + offset)
            cells.append(own_cells)
            offset += len(own_cells)
        return np.concatenate(codes), cells

    @staticmethod
    def _parse(sheet: Sheet, name: object) -> tuple[Array, Array]:
        """Return a column's values, NaN where there is none, and which cells are missing."""
        values, contents = sheet.column(name).parse(sheet.decimal_mark(name))
        if (contents == Content.NUMBER).any():  # Among numbers, "n" or "off" is a stray word.
            values[contents == Content.YES_OR_NO] = np.nan
        return values, contents == Content.MISSING

    def _lacking(self, name: object) -> Sheet:
        """Return the first sheet without the column `name`, or else the first of all."""
        return next((sheet for sheet in self.sheets if name not in sheet), self.sheets[0])

    def _locate(self, row: int) -> tuple[Sheet, int]:
        index = int(np.searchsorted(self._starts, row, side="right")) - 1
        return self.sheets[index], int(row - self._starts[index])


def _fault(sheet: Sheet, name: object, row: int) -> str:
    cell, mark = sheet.column(name).cell(row), sheet.decimal_mark(name)
    if is_missing(cell):
        return f"the reading is missing ({cell!r}); {MISSING_REMEDY}"
    if is_number(cell) and np.isnan(to_number(cell, mark)):
        return f"{cell!r} differs from the cells above, which have a {MARK_NAMES[mark]}; use one."
    problem = f"{cell!r} is not a finite number; give the number alone, or drop the row."
    return problem + sheet.first_row_advice(row)
