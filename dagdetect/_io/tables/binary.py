"""Parquet files, and the libraries that binary formats need."""

import importlib
from types import ModuleType

from dagdetect._errors import InputError
from dagdetect._io.tables.body import MAX_ROWS, no_rows, too_many_rows
from dagdetect._io.tables.columns import Column
from dagdetect._io.tables.frames import flat_column, index_names
from dagdetect._io.tables.sheet import UNNAMED_INDEX, Sheet, numbered
from dagdetect._io.tables.table import Table

_PARQUET = b"PAR1"


def is_parquet(data: bytes) -> bool:
    # A header may start with the same letters, but the footer's length has a zero byte.
    return data.startswith(_PARQUET) and b"\0" in data


def parquet_table(data: bytes, origin: str, header: bool) -> Table:
    """Open a Parquet file, of which only the columns in use are unpacked."""
    arrow = library("pyarrow", f"{origin} is a Parquet file")
    parquet = library("pyarrow.parquet", f"{origin} is a Parquet file")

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


def library(module: str, reason: str) -> ModuleType:
    """Import a module of the `tables` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(
            f"{reason}, which needs {package}. To add it: pip install {package}; or save the "
            "table as CSV."
        ) from None
