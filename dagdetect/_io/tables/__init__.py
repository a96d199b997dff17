"""Tables of readings, from files, data frames and mappings of columns."""

from dagdetect._io.tables.sources import read_table
from dagdetect._io.tables.table import Table, readings

__all__ = ["Table", "read_table", "readings"]
