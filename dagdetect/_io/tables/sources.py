"""A table from whatever the user holds."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.decoding import decode
from dagdetect._io.reading import MEGABYTE, read_bytes
from dagdetect._io.tables.delimited import delimited_table
from dagdetect._io.tables.table import Table
from dagdetect._util.types import Array

MAX_BYTES = 100 * MEGABYTE


def read_table(source: Any) -> Table:
    """Read a delimited text file, a data frame or a mapping from names to columns.

    Examples
    --------
    >>> table = read_table({"Light ": [0, 420.5], "Occupied": ["no", "yes"]})
    >>> table.numbers("light").tolist(), table.labels("occupied").tolist()
    ([0.0, 420.5], [0, 1])
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        origin = os.fsdecode(source)
        return delimited_table(decode(read_bytes(source, MAX_BYTES, "table"), origin), origin)
    if isinstance(source, Mapping) or (hasattr(source, "columns") and hasattr(source, "items")):
        items = list(source.items())
    elif hasattr(source, "columns"):
        items = [(name, source[name]) for name in getattr(source, "column_names", source.columns)]
    elif isinstance(source, np.ndarray) and source.dtype.names:
        items = [(name, source[name]) for name in source.dtype.names]
    else:
        raise InputError(
            f"The table is of type {type(source).__name__}; "
            "give a path, a data frame or a mapping from names to columns."
        )
    names = [str(name) for name, _ in items]
    columns = [_column(name, values) for name, values in items]
    for name, column in zip(names, columns, strict=True):
        if len(column) != len(columns[0]):
            raise InputError(
                f"Column {name!r} has {len(column)} rows and {names[0]!r} has "
                f"{len(columns[0])}; give columns of equal length."
            )
    if not columns or not len(columns[0]):
        raise InputError("The table has no rows; give at least one row of readings.")
    return Table(names, columns)


def _column(name: object, values: Any) -> Array | Sequence[str]:
    try:
        array = np.asarray(values)
    except ValueError:
        array = None
    if array is None or array.ndim != 1:
        raise InputError(f"Column {name!r} is not a flat list; give one value for each row.")
    # np.asarray drops a mask, which would turn the values under it into readings.
    missing = np.ma.getmaskarray(values if np.ma.isMaskedArray(values) else array)
    if array.dtype.kind in "biuf":
        return np.where(missing, np.nan, array) if missing.any() else array
    return ["" if gap else str(cell).strip() for cell, gap in zip(array, missing, strict=True)]
