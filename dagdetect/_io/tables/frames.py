"""Columns from what a program holds: mappings, data frames and arrays."""

import contextlib
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.tables.cells import cell_text
from dagdetect._io.tables.columns import Column, NumberColumn, TextColumn
from dagdetect._io.tables.sheet import UNNAMED_INDEX, Sheet, not_flat, numbered
from dagdetect._io.tables.table import Table
from dagdetect._util.types import Array

_NUMBER_KINDS = "biuf"


def is_frame(source: object) -> bool:
    """Say whether `source` is a mapping, a data frame, a record array or a 2-D array."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None or source.ndim == 2
    return isinstance(source, Mapping) or _is_lazy(source) or hasattr(source, "columns")


def frame_columns(source: Any) -> Mapping[Hashable, Array]:
    """Return a frame's columns by their own names; each becomes an array only when it is read.

    Cells that hold lists of one length give an array with one more axis. A missing value is NaN
    among numbers. Other cells are left as they are, for `is_missing` to judge.

    Examples
    --------
    >>> columns = frame_columns(np.array([(1, 0.5), (0, 2.0)], [("door", int), ("light", float)]))
    >>> list(columns), columns["light"].tolist()
    (['door', 'light'], [0.5, 2.0])
    """
    return _FrameColumns(*_named_columns(source))


def frame_table(source: Any, header: bool = True) -> Table:
    """Return the table that a frame holds. Without a `header`, its own names are ignored."""
    names, columns = _named_columns(source)
    shown = [str(name) for name in names] if header else numbered(len(names))
    lengths = [(name, _length(values)) for name, values in zip(shown, columns, strict=True)]
    sized = [(name, length) for name, length in lengths if length is not None]
    for name, length in sized:
        if length != sized[0][1]:
            raise InputError(
                f"Column {name!r} has {length} rows and {sized[0][0]!r} has {sized[0][1]}; "
                "give columns of equal length."
            )
    if not names or (sized and sized[0][1] == 0):
        raise InputError("The table has no rows; give at least one row of readings.")
    if all(flat_column(values) is None for values in columns):
        raise not_flat(shown[0])
    rows = sized[0][1]
    indices = index_names(getattr(source, "schema", None), names, shown)
    sheet = Sheet(
        shown, lambda at: flat_column(columns[at]), rows, "The table", index_names=indices
    )
    return Table([sheet])


def index_names(schema: Any, names: Sequence[Hashable], shown: Sequence[str]) -> list[str]:
    """Return the `shown` names of the columns that pandas marked as its index in Arrow."""
    marked = []
    with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):  # Not from pandas.
        marked = list(schema.pandas_metadata["index_columns"])
    pairs = zip(map(str, names), shown, strict=True)
    return [column for name, column in pairs if name in marked or UNNAMED_INDEX.fullmatch(name)]


def flat_column(values: Any) -> Column | None:
    """Store a frame's column, or return None if it does not hold one value in each row."""
    array = _array(values)
    if array.ndim != 1:
        return None
    if array.dtype.kind in _NUMBER_KINDS:
        return NumberColumn(array)
    if array.dtype == object and any(map(_is_list, set(map(type, array)))):
        return None
    return TextColumn.of(map(cell_text, array))


class _FrameColumns(Mapping[Hashable, Array]):
    def __init__(self, names: Sequence[Hashable], columns: Sequence[Any]) -> None:
        self._by_name: dict[Hashable, list[Any]] = {}
        for name, values in zip(names, columns, strict=True):
            self._by_name.setdefault(name, []).append(values)

    def __getitem__(self, name: Hashable) -> Array:
        found = self._by_name[name]
        if len(found) > 1:
            raise InputError(f"The table has {len(found)} columns named {name!r}; keep one.")
        return _array(found[0])

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)


def _named_columns(source: Any) -> tuple[Sequence[Hashable], Sequence[Any]]:
    """Return the names and the columns, each still in its library's own form."""
    if not is_frame(source):
        raise InputError(
            f"The table is of type {type(source).__name__}; give a path, a data frame, a 2-D "
            "array or a mapping from names to columns."
        )
    if _is_lazy(source):
        source = source.collect()
    if isinstance(source, np.ndarray):
        if source.dtype.names is not None:
            return source.dtype.names, [source[name] for name in source.dtype.names]
        plain = np.asarray(source) if isinstance(source, np.matrix) else source
        return numbered(plain.shape[1]), list(plain.T)
    if hasattr(source, "items"):  # A mapping, or pandas.
        items = list(source.items())
        return [name for name, _ in items], [values for _, values in items]
    if hasattr(source, "schema") and hasattr(source, "column_names"):  # pyarrow.
        return source.column_names, source.columns
    names = list(getattr(source, "column_names", source.columns))
    return names, [source[name] for name in names]


def _is_lazy(source: object) -> bool:
    """Recognise polars' LazyFrame, which warns if it is asked for its columns."""
    return hasattr(type(source), "collect_schema") and hasattr(type(source), "collect")


def _length(values: Any) -> int | None:
    if isinstance(values, str | bytes | Mapping | set):
        return None
    try:
        return len(values)
    except TypeError:
        return None


def _is_list(kind: type) -> bool:
    return issubclass(kind, list | tuple | np.ndarray) and kind is not type(np.ma.masked)


def _array(values: Any) -> Array:
    if hasattr(getattr(values, "type", None), "index_type"):
        # pyarrow can turn the nulls of a dictionary column into one of its categories.
        values = values.cast(values.type.value_type)
    try:
        array = np.asarray(values)
    except ValueError:  # Lists of several lengths.
        return np.fromiter(values, object)
    if np.ma.is_masked(values):
        # np.asarray drops a mask, which would turn the values under it into readings.
        gap: Any = np.nan if array.dtype.kind in _NUMBER_KINDS else None
        array = np.where(values.mask, gap, array)
    if array.dtype != object or array.ndim != 1 or array.size == 0:
        return array
    kinds = set(map(type, array))
    if kinds <= {float, type(None)}:
        return array.astype(float)
    if all(map(_is_list, kinds)) and len(set(map(len, array))) == 1:
        return _array(list(array))
    return array
