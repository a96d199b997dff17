"""A table from whatever the user holds."""

import os
from typing import Any

from dagdetect._errors import InputError
from dagdetect._io.decoding import decode
from dagdetect._io.reading import MEGABYTE, FilePath, read_bytes, read_standard_input, unpacked
from dagdetect._io.tables.binary import is_parquet, parquet_table
from dagdetect._io.tables.delimited import delimited_table
from dagdetect._io.tables.frames import frame_table
from dagdetect._io.tables.table import Table
from dagdetect._io.tables.workbook import is_workbook, workbook_table

#: Reading takes about three times a file's size in memory.
MAX_BYTES = 500 * MEGABYTE
STANDARD_INPUT = "-"


def read_table(source: Any, header: bool = True) -> Table:
    """Read a file, several files, a data frame, an array or a mapping from names to columns.

    A file holds delimited text, a workbook or Parquet, and may be compressed with gzip. The name
    "-" is standard input. Without a `header` the columns are "1", "2" and so on, as those of a
    2-D array always are.

    Examples
    --------
    >>> table = read_table({"Light ": [0, 420.5], "Occupied": ["no", "yes"]})
    >>> table.numbers("light").tolist(), table.labels("occupied").tolist()
    ([0.0, 420.5], [0, 1])
    """
    if isinstance(source, Table):
        return source
    if _is_path(source):
        return _file_table(source, header)
    if isinstance(source, list | tuple) and source and all(map(_is_path, source)):
        return _joined_table(list(source), header)
    return frame_table(source, header)


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _file_table(path: FilePath, header: bool) -> Table:
    if path == STANDARD_INPUT:
        origin, data = "Standard input", read_standard_input(MAX_BYTES, "table")
    else:
        origin, data = os.fsdecode(path), read_bytes(path, MAX_BYTES, "table")
    data = unpacked(data, MAX_BYTES, origin)
    if is_workbook(data):
        return workbook_table(data, origin, header, MAX_BYTES)
    if is_parquet(data):
        return parquet_table(data, origin, header)
    text = decode(data, origin)
    del data  # It is as large as the text.
    return delimited_table(text, origin, header)


def _joined_table(paths: list[FilePath], header: bool) -> Table:
    if paths.count(STANDARD_INPUT) > 1:
        raise InputError('Standard input can be read only once; give "-" once.')
    sheets = [sheet for path in paths for sheet in _file_table(path, header).sheets]
    first = sheets[0]
    for sheet in sheets:
        if not header and len(sheet.names) != len(first.names):
            raise InputError(
                f"{sheet.origin} has {len(sheet.names)} columns and {first.origin} has "
                f"{len(first.names)}; without a header, give files with the same columns."
            )
    return Table(sheets)
