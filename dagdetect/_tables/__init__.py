"""Tables of readings, from files, data frames and mappings of columns."""

from .sources import read_table
from .table import Table, readings

__all__ = ["Table", "read_table", "readings"]
