"""Columns from what a program holds: mappings, data frames and arrays."""

import contextlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.tables.cells import cell_text, is_number_type
from dagdetect._io.tables.columns import Column, MixedColumn, NumberColumn, TextColumn
from dagdetect._io.tables.sheet import UNNAMED_INDEX, Sheet, not_flat, numbered
from dagdetect._io.tables.table import Table
from dagdetect._util.types import Array

_NUMBER_KINDS = "biuf"
#: In a list that holds any of these, NumPy would turn numbers into text, or drop a mask.
_KEPT_AS_OBJECTS = (str, bytes, list, tuple, np.ma.MaskedArray)


class Frame(Sheet):
    """The columns of a frame, which may differ in length. Each is converted only when it is read.

    Without a `header`, the frame's own names are ignored.
    """

    def __init__(self, source: Any, header: bool = True) -> None:
        if _is_lazy(source):
            source = source.collect()
        keys, self._given = _named_columns(source)
        # A named pandas index can be read, as it can once the frame is saved.
        levels = [name for name in _index_levels(source) if header and name not in keys]
        keys = [*keys, *levels]
        self._given = [*self._given, *(source.index.get_level_values(name) for name in levels)]
        names = [str(key) for key in keys] if header else numbered(len(keys))
        uses = Counter(keys)
        self._by_own_key = {key: at for at, key in enumerate(keys) if header and uses[key] == 1}
        self.lengths = [_length(values) for values in self._given]
        super().__init__(
            names,
            lambda index: flat_column(self._given[index]),
            max(filter(None, self.lengths), default=0),
            "The table",
            index_names=[
                *index_names(getattr(source, "schema", None), keys, names),
                *map(str, levels),
            ],
        )

    def __contains__(self, name: object) -> bool:
        return self._is_own_key(name) or super().__contains__(name)

    def cells(self, name: object) -> Array:
        """Return a column as an array, of any shape. A missing value is NaN among numbers."""
        return _array(self._given[self._index(name)])

    def _index(self, name: object) -> int:
        # The keys 1 and "1" are written alike, but a mapping may have both.
        return self._by_own_key[name] if self._is_own_key(name) else super()._index(name)

    def _is_own_key(self, name: object) -> bool:
        return isinstance(name, Hashable) and name in self._by_own_key


def is_frame(source: object) -> bool:
    """Say whether `source` is a mapping, a data frame, a record array or a 2-D array."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None or source.ndim == 2
    return isinstance(source, Mapping) or _is_lazy(source) or hasattr(source, "columns")


def frame_table(source: Any, header: bool = True) -> Table:
    """Return the table that a frame holds, whose columns must be equally long."""
    if not is_frame(source):
        raise InputError(
            f"The table is of type {type(source).__name__}; give a path, a data frame, a 2-D "
            "array or a mapping from names to columns."
        )
    frame = Frame(source, header)
    lengths = zip(frame.names, frame.lengths, strict=True)
    sized = [(name, length) for name, length in lengths if length is not None]
    for name, length in sized:
        if length != sized[0][1]:
            raise InputError(
                f"Column {name!r} has {length} rows and {sized[0][0]!r} has {sized[0][1]}; "
                "give columns of equal length."
            )
    if frame.names and not sized:
        raise not_flat(frame.names[0])
    if frame.rows == 0:
        raise InputError("The table has no rows; give at least one row of readings.")
    return Table([frame])


def index_names(schema: Any, keys: Sequence[Hashable], names: Sequence[str]) -> list[str]:
    """Return the `names` of the columns whose `keys` pandas marked as its index in Arrow."""
    marked = []
    with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):  # Not from pandas.
        marked = list(schema.pandas_metadata["index_columns"])
    pairs = zip(map(str, keys), names, strict=True)
    return [name for key, name in pairs if key in marked or UNNAMED_INDEX.fullmatch(key)]


def flat_column(values: Any) -> Column | None:
    """Store a frame's column, or return None if it does not hold one value in each row."""
    array = _array(values)
    if array.ndim != 1:
        return None
    if array.dtype.kind in _NUMBER_KINDS:
        return NumberColumn(array)
    kinds = set(map(type, array)) if array.dtype == object else set()
    if any(map(_is_list, kinds)):
        return None
    if any(map(is_number_type, kinds)):
        return MixedColumn(array)
    return TextColumn.of(map(cell_text, array))


def _named_columns(source: Any) -> tuple[Sequence[Hashable], Sequence[Any]]:
    """Return the names and the columns, each still in its library's own form."""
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
    if hasattr(source, "keys"):
        names = list(source.keys())
    else:
        names = list(getattr(source, "column_names", source.columns))
    return names, [source[name] for name in names]


def _index_levels(source: object) -> list[Hashable]:
    names = list(getattr(getattr(source, "index", None), "names", ()))
    return [name for name in names if name is not None and names.count(name) == 1]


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
    return issubclass(kind, Sized) and not issubclass(kind, str | bytes | dict | type(np.ma.masked))


def _array(values: Any) -> Array:
    if hasattr(getattr(values, "type", None), "index_type"):
        # pyarrow can turn the nulls of a dictionary column into one of its categories.
        values = values.cast(values.type.value_type)
    kinds = set(map(type, values)) if isinstance(values, list | tuple) else set()
    if any(issubclass(kind, _KEPT_AS_OBJECTS) for kind in kinds):
        return np.fromiter(values, object)
    try:
        array = np.asarray(values)
    except MemoryError:
        raise
    except Exception:  # Each library has its own error for a type that NumPy lacks.
        array = np.fromiter(values, object)
    if np.ma.isMA(values) and np.ma.is_masked(values):
        # np.asarray drops a mask, which would turn the values under it into readings.
        gap: Any = np.nan if array.dtype.kind in _NUMBER_KINDS else None
        array = np.where(values.mask, gap, array)
    if array.dtype != object:
        return array
    kinds = set(map(type, array.flat))
    if kinds <= {float, type(None)}:
        return array.astype(float)
    if kinds == {np.ndarray} and len({cell.shape for cell in array.flat}) == 1:
        return np.array(array.tolist())  # Streams of one length are much faster as a block.
    return array
