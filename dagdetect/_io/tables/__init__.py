"""Tables of readings, from files, data frames and mappings of columns."""

from dagdetect._io.tables.cells import category_name, is_missing
from dagdetect._io.tables.frames import Frame, is_frame
from dagdetect._io.tables.sources import read_table
from dagdetect._io.tables.table import MISSING_REMEDY, Table

__all__ = [
    "MISSING_REMEDY",
    "Frame",
    "Table",
    "category_name",
    "is_frame",
    "is_missing",
    "read_table",
]
