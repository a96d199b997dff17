"""Workbooks and Parquet files, read by the libraries of the `tables` extra."""

import csv
import importlib
import io
import re
import warnings
import zipfile
import zlib
from types import ModuleType

from dagdetect._errors import DagDetectWarning, InputError, TooLargeError
from dagdetect._io.reading import MEGABYTE
from dagdetect._io.tables.body import MAX_ROWS, no_rows, too_many_rows
from dagdetect._io.tables.cells import category_name
from dagdetect._io.tables.columns import Column
from dagdetect._io.tables.delimited import delimited_table
from dagdetect._io.tables.frames import flat_column, index_names
from dagdetect._io.tables.sheet import UNNAMED_INDEX, Sheet, listed, numbered
from dagdetect._io.tables.table import Table

_ZIP, _OLD_OFFICE, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
#: The library lays a sheet out in full, at 32 bytes a cell, however few of them are filled.
MAX_WORKBOOK_CELLS = 50_000_000
_DIMENSION = re.compile(rb'<dimension ref="[A-Z]+[0-9]+:([A-Z]+)([0-9]+)"')
_DIMENSION_WITHIN_BYTES = 4096


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_OFFICE))


def is_parquet(data: bytes) -> bool:
    # A header may start with the same letters, but the footer's length has a zero byte.
    return data.startswith(_PARQUET) and b"\0" in data


def workbook_table(data: bytes, origin: str, header: bool, limit: int) -> Table:
    """Read a workbook's first sheet that is not empty. It may unpack to `limit` bytes."""
    calamine = _library("python_calamine", f"{origin} is a workbook")
    try:
        if data.startswith(_ZIP):
            _check_size(data, origin, limit)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = calamine.SheetVisibleEnum.Visible
        names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == visible]
        sheet = next((s for s in map(book.get_sheet_by_name, names) if s.end is not None), None)
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise InputError(
            f"{origin} cannot be read as a workbook ({error}); if it is an archive, unpack it, "
            "and otherwise save the table again, as CSV or as a workbook without a password."
        ) from None
    if sheet is None:
        raise no_rows(origin)
    if later := names[names.index(sheet.name) + 1 :]:
        warnings.warn(
            f"{origin}: only the sheet {sheet.name!r} was read, not {listed(later)}. To read "
            "another, move it to the front.",
            DagDetectWarning,
            stacklevel=2,
        )
    # As text, one line for each row, a sheet's titles and totals are treated like a CSV file's.
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in sheet.iter_rows():
        cells = [_cell(value) for value in row]
        writer.writerow(cells if any(cells) else [])
    return delimited_table(text.getvalue(), origin, header, delimiter="\t")


def parquet_table(data: bytes, origin: str, header: bool) -> Table:
    """Open a Parquet file, of which only the columns in use are unpacked."""
    arrow = _library("pyarrow", f"{origin} is a Parquet file")
    parquet = _library("pyarrow.parquet", f"{origin} is a Parquet file")

    def damaged(error: Exception) -> InputError:
        return InputError(f"{origin} cannot be read as a Parquet file ({error}); write it again.")

    try:
        file = parquet.ParquetFile(arrow.BufferReader(data))
        schema = file.schema_arrow
    except (arrow.ArrowException, OSError) as error:
        raise damaged(error) from None
    # Without a header, an unnamed index takes no number.
    names = [name for name in schema.names if header or not UNNAMED_INDEX.fullmatch(name)]
    rows = file.metadata.num_rows
    if rows == 0 or not names:
        raise no_rows(origin)
    if rows > MAX_ROWS:
        raise too_many_rows(origin)

    def load(index: int) -> Column | None:
        try:
            columns = file.read([names[index]], use_threads=False)
        except (arrow.ArrowException, OSError) as error:
            raise damaged(error) from None
        return flat_column(columns.column(columns.column_names.index(names[index])))

    shown = names if header else numbered(len(names))
    return Table([Sheet(shown, load, rows, origin, index_names=index_names(schema, names, shown))])


def _library(module: str, reason: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{reason}, which needs the `tables` extra: pip install 'dagdetect[tables]'. "
            "Or save the table as CSV."
        ) from None


def _cell(value: object) -> str:
    # A workbook holds every number as a float, so a column named 2024 would be "2024.0".
    text = category_name(value) if isinstance(value, float) else str(value)
    return " ".join(text.replace("\0", "").splitlines())


def _check_size(data: bytes, origin: str, limit: int) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limit:
            raise TooLargeError(
                f"{origin} unpacks to more than the limit of {limit / MEGABYTE:g} MB; save the "
                "table as CSV or Parquet."
            )
        for member in archive.namelist():
            with archive.open(member) as file:
                corner = _DIMENSION.search(file.read(_DIMENSION_WITHIN_BYTES))
            if corner and _column_number(corner[1]) * int(corner[2]) > MAX_WORKBOOK_CELLS:
                raise TooLargeError(
                    f"{origin} has a sheet that reaches to {(corner[1] + corner[2]).decode()}, "
                    f"past the limit of {MAX_WORKBOOK_CELLS:,} cells; delete the rows and columns "
                    "outside the table, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    """Return 1 for A, 26 for Z, 27 for AA and so on."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(letters[::-1]))
