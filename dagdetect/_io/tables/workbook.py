"""A workbook's first sheet, laid out like a text file but with its numbers kept as they are."""

import csv
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from typing import Any
from xml.parsers.expat import ExpatError

import numpy as np

from dagdetect._errors import DagDetectError, DagDetectWarning, InputError, TooLargeError
from dagdetect._io.reading import MEGABYTE
from dagdetect._io.tables.binary import library
from dagdetect._io.tables.body import no_rows
from dagdetect._io.tables.cells import category_name, is_number_type
from dagdetect._io.tables.columns import Column, MixedColumn, NumberColumn
from dagdetect._io.tables.delimited import delimited_table
from dagdetect._io.tables.markup import Area, Kind, sheet_areas
from dagdetect._io.tables.sheet import listed
from dagdetect._io.tables.table import Table
from dagdetect._util.types import Array

#: The library lays a sheet out in full, at 32 bytes a cell, however few of them are filled.
MAX_WORKBOOK_CELLS = 50_000_000

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGE = (zipfile.BadZipFile, zlib.error, ExpatError, RuntimeError, LookupError, ValueError)
_NOT_AVAILABLE = "#N/A"
_UNSAVED = "the formula has no saved value; open the workbook in a spreadsheet, and save it again."
_MERGED = "the cell is merged with another; unmerge them, and give each its own value."


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def workbook_table(data: bytes, origin: str, header: bool, limit: int) -> Table:
    """Read a workbook's first sheet that is not empty. It may unpack to `limit` bytes."""
    calamine = library("python_calamine", f"{origin} is a workbook")
    try:
        sheet, areas = _first_sheet(calamine, data, origin, limit)
    except DagDetectError:
        raise
    except (calamine.CalamineError, *_DAMAGE) as error:
        raise InputError(
            f"{origin} cannot be read as a workbook ({error}); if it is an archive, unpack it, "
            "and otherwise save the table again, as CSV or as a workbook without a password."
        ) from None
    cells = _Cells(sheet, areas, origin)
    return delimited_table(cells.text(), origin, header, delimiter="\t", typed=cells.column)


class _Cells:
    """The filled rows of a sheet, by their line, and the cells whose value is not known."""

    def __init__(self, sheet: Any, areas: list[Area], origin: str) -> None:
        self._origin, self._rows = origin, _filled_rows(sheet, origin)
        self._first_column, self._width = sheet.start[1] + 1, sheet.width
        self._problems: dict[tuple[int, int], str] = {}
        for area in areas:
            if area.kind is Kind.MERGED:
                self._note_merged(area)
            else:
                self._fill_gaps(area)

    def text(self) -> str:
        """Return a line for each row, so that titles and totals are found as in a text file."""
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        for line in range(1, max(self._rows, default=0) + 1):
            writer.writerow(map(_text, self._rows.get(line, ())))
        return text.getvalue()

    def column(self, index: int, name: str, lines: Array) -> Column:
        """Return the cells of a column on these `lines`."""
        values = [self._rows[line][index] for line in lines.tolist()]
        if set(map(type, values)) == {float}:
            return NumberColumn(np.array(values))
        cells = [value if is_number_type(type(value)) else _text(value) for value in values]
        for line in lines.tolist():
            if problem := self._problems.get((line, index)):
                return MixedColumn(
                    cells, f"{self._origin}, line {line}, column {name!r}: {problem}"
                )
        return MixedColumn(cells)

    def _fill_gaps(self, area: Area) -> None:
        """Mark errors and unsaved formulas, so that a row of them is not taken for an empty one."""
        for line in range(area.top, area.bottom + 1):
            row = self._rows.setdefault(line, [""] * self._width)
            for index in self._indices(area):
                if row[index] == "" and area.kind is Kind.FORMULA:
                    self._problems[line, index] = _UNSAVED
                if row[index] == "" or area.kind is Kind.ERROR:
                    row[index] = _NOT_AVAILABLE

    def _note_merged(self, area: Area) -> None:
        indices = self._indices(area)
        if area.top not in self._rows or all(self._rows[area.top][at] == "" for at in indices):
            return
        for line in filter(self._rows.__contains__, range(area.top, area.bottom + 1)):
            for index in indices:
                if self._rows[line][index] == "":
                    self._problems[line, index] = _MERGED

    def _indices(self, area: Area) -> range:
        """Return the places of an area's columns in a row, which starts at the first filled one."""
        first, last = area.left - self._first_column, area.right - self._first_column
        return range(max(first, 0), min(last + 1, self._width))


def _first_sheet(calamine: Any, data: bytes, origin: str, limit: int) -> tuple[Any, list[Area]]:
    """Return the first visible sheet that is not empty, and its areas that are no plain values."""
    areas = _areas(data, origin, limit) if data.startswith(_ZIP) else {}
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    visible = calamine.SheetVisibleEnum.Visible
    names = (sheet.name for sheet in book.sheets_metadata if sheet.visible == visible)
    for name in names:
        special = _special_areas(areas.get(name, ()), origin)
        if (sheet := book.get_sheet_by_name(name)).end is not None:
            break
    else:
        raise no_rows(origin)

    def is_filled(other: str) -> bool:
        return any(areas[other]) if other in areas else bool(book.get_sheet_by_name(other).end)

    if later := list(filter(is_filled, names)):
        warnings.warn(
            f"{origin}: only the sheet {name!r} was read, not {listed(later)}. To read another, "
            "move it to the front.",
            DagDetectWarning,
            stacklevel=3,
        )
    return sheet, special


def _areas(data: bytes, origin: str, limit: int) -> dict[str, Iterable[Area]]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise TooLargeError(
            f"{origin} unpacks to more than the limit of {limit / MEGABYTE:g} MB; save the "
            "table as CSV or Parquet."
        )
    sheets = sheet_areas(archive)
    for areas in sheets.values():
        if isinstance(areas, list):  # The library lays out all sheets of an .ods file at once.
            _special_areas(areas, origin)
    return sheets


def _special_areas(areas: Iterable[Area], origin: str) -> list[Area]:
    """Return the areas that are no plain values, and refuse a sheet that is too large."""
    special, rows, columns = [], 0, 0
    for area in areas:
        if area.kind is not Kind.VALUE:
            special.append(area)
        if area.kind is not Kind.MERGED:
            rows, columns = max(rows, area.bottom), max(columns, area.right)
        if rows * columns > MAX_WORKBOOK_CELLS:
            raise TooLargeError(
                f"{origin} has a sheet that reaches to row {rows:,} and column {columns:,}, past "
                f"the limit of {MAX_WORKBOOK_CELLS:,} cells; delete the rows and columns outside "
                "the table, or save it as CSV."
            )
    return special


def _filled_rows(sheet: Any, origin: str) -> dict[int, list[Any]]:
    rows, line = {}, 0
    try:
        for line, row in enumerate(sheet.iter_rows(), 1):
            if row.count("") < len(row):
                rows[line] = row
    except BaseException as error:
        # A panic in the library is no Exception, and its class cannot be imported.
        if not isinstance(error, OverflowError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{origin}, line {line + 1}: a cell is formatted as a date or a time, but is far out "
            "of range for one; format its column as numbers, or save the table as CSV."
        ) from None
    return rows


def _text(value: object) -> str:
    # A workbook holds every number as a float, so a column named 2024 would be "2024.0".
    text = category_name(value) if isinstance(value, float) else str(value)
    return " ".join(text.replace("\0", "").splitlines())
