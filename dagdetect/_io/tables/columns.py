"""A column as it is stored, as text, as an array of numbers, or as a mixture."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from functools import cached_property
from itertools import compress, islice
from typing import Any, TypeAlias

import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.tables.cells import YES_NO, category_name, cell_text, is_missing, is_number_type
from dagdetect._io.tables.numerals import to_number
from dagdetect._util.types import Array

#: Stands between the cells of a batch. No cell holds it, since text has no zero bytes.
SEPARATOR = "\0"
_BATCH_ROWS = 20_000

_DIGITS = b"0123456789"
_SIGNS_AND_EXPONENT = b"+-eE"
# Of a digit, only whether it is zero bears on how a number may be read: 0,123 is not grouped.
_TO_SHAPE = bytes.maketrans(b"23456789", b"11111111")
_TO_ROUGH_SHAPE = bytes.maketrans(_DIGITS, b"1" * len(_DIGITS))


class Content(IntEnum):
    """What a cell holds."""

    NUMBER = 0
    MISSING = 1
    YES_OR_NO = 2
    OTHER = 3


class NumberColumn:
    """A frame's column of numbers or booleans, with NaN for a missing value."""

    def __init__(self, values: Array) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def cell(self, row: int) -> str:
        return str(self._values[row])

    def distinct(self) -> tuple[Array, list[str]]:
        """Return each row's index among the distinct cells, and those cells."""
        values, codes = np.unique(self._values, return_inverse=True)
        return codes, [str(value) for value in values]

    def parse(self, mark: str) -> tuple[Array, Array]:
        """Return each cell's value and its `Content`."""
        values = self._values.astype(float)
        return values, np.where(np.isnan(values), Content.MISSING, Content.NUMBER).astype(np.int8)

    def shapes(self) -> Counter[str]:
        """Count the cells as `TextColumn.shapes` does."""
        gaps = int(np.isnan(self._values).sum())
        return +Counter({"1": len(self) - gaps, "": gaps})

    def marked_shapes(self) -> Iterator[str]:
        """Yield nothing, since these numbers have no decimal mark to be found."""
        return iter(())


class TextColumn:
    """Stripped cells, joined into batches of UTF-8.

    A Python string for each cell would take some sixty bytes more than the cell's text.
    """

    def __init__(self, batches: list[bytes]) -> None:
        self._batches = batches

    @classmethod
    def of(cls, cells: Iterable[str]) -> "TextColumn":
        remaining, batches = iter(cells), []
        while some := list(islice(remaining, _BATCH_ROWS)):
            batches.append(pack(some))
        return cls(batches)

    @cached_property
    def _starts(self) -> Array:
        """The first row of each batch, and then the number of rows."""
        return np.cumsum([0, *(batch.count(SEPARATOR.encode()) + 1 for batch in self._batches)])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __iter__(self) -> Iterator[str]:
        for batch in self._batches:
            yield from _unpack(batch)

    def cell(self, row: int) -> str:
        index = int(np.searchsorted(self._starts, row, side="right")) - 1
        return _unpack(self._batches[index])[row - self._starts[index]]

    def last(self, count: int) -> list[str]:
        """Return the last `count` cells, or all if there are fewer."""
        cells: list[str] = []
        for batch in reversed(self._batches):
            cells = _unpack(batch) + cells
            if len(cells) >= count:
                break
        return cells[-count:]

    def without_last(self, count: int) -> "TextColumn":
        batches = list(self._batches)
        cells: list[str] = []
        while len(cells) <= count:
            cells = _unpack(batches.pop()) + cells
        return TextColumn([*batches, pack(cells[: len(cells) - count])])

    def distinct(self) -> tuple[Array, list[str]]:
        """Return each row's index among the distinct cells, and those cells."""
        index: dict[str, int] = {}
        codes = []
        for cells in map(_unpack, self._batches):
            for cell in dict.fromkeys(cells):
                index.setdefault(cell, len(index))
            codes.append(np.fromiter(map(index.__getitem__, cells), np.intp, len(cells)))
        return np.concatenate(codes), list(index)

    def parse(self, mark: str) -> tuple[Array, Array]:
        """Return each cell's value under the decimal `mark`, or NaN, and its `Content`."""
        values, contents = zip(*(_parse(batch, mark) for batch in self._batches), strict=True)
        return np.concatenate(values), np.concatenate(contents)

    def shapes(self) -> Counter[str]:
        """Count the cells with every digit made 1, which leaves few that need a closer look."""
        counts: Counter[str] = Counter()
        for batch in self._batches:
            counts.update(_unpack(batch.translate(_TO_ROUGH_SHAPE)))
        return counts

    def marked_shapes(self) -> Iterator[str]:
        """Yield, in order, a stand-in for each way in which the cells use points and commas."""
        for batch in self._batches:
            if b"." in batch or b"," in batch:
                yield from dict.fromkeys(_unpack(batch.translate(_TO_SHAPE)))


class MixedColumn:
    """Numbers among other cells, as in a workbook or a list. Only the others are read as text.

    A column with a `refusal` can be looked at, but gives no readings or labels.
    """

    def __init__(self, cells: Sequence[Any] | Array, refusal: str | None = None) -> None:
        self._cells, self._refusal = cells, refusal
        self._numbers = np.fromiter(map(_typed_number, cells), float, len(cells))
        self._is_text = np.isnan(self._numbers)
        pairs = zip(cells, self._is_text.tolist(), strict=True)
        #: With "0" in place of each number.
        self.text = TextColumn.of(cell_text(cell) if is_text else "0" for cell, is_text in pairs)

    def __len__(self) -> int:
        return len(self._cells)

    def cell(self, row: int) -> str:
        return cell_text(self._cells[row])

    def distinct(self) -> tuple[Array, list[Any]]:
        """Return each row's index among the distinct cells, and those cells: numbers or text."""
        self._check_readable()
        index: dict[Any, int] = {}
        triples = zip(self._cells, self.text, self._is_text.tolist(), strict=True)
        cells = (text if is_text else number for number, text, is_text in triples)
        return np.array([index.setdefault(cell, len(index)) for cell in cells]), list(index)

    def parse(self, mark: str) -> tuple[Array, Array]:
        """Return each cell's value, where only text has a decimal `mark`, and its `Content`."""
        self._check_readable()
        values, contents = self.text.parse(mark)
        return np.where(self._is_text, values, self._numbers), contents

    def shapes(self) -> Counter[str]:
        """Count the cells as `TextColumn.shapes` does."""
        return TextColumn.of(map(category_name, self._cells)).shapes()

    def marked_shapes(self) -> Iterator[str]:
        return self.text.marked_shapes()

    def _check_readable(self) -> None:
        if self._refusal:
            raise InputError(self._refusal)


Column: TypeAlias = NumberColumn | TextColumn | MixedColumn


def pack(cells: Iterable[str]) -> bytes:
    """Join one or more cells into a batch."""
    return SEPARATOR.join(cells).encode(errors="replace")


def _typed_number(cell: Any) -> float:
    """Return a number or a boolean as a float, and NaN for any other cell."""
    if is_number_type(type(cell)) or isinstance(cell, bool | np.bool_):
        try:
            return float(cell)
        except (OverflowError, ValueError):  # Its text then shows what is wrong.
            pass
    return math.nan


def _unpack(batch: bytes) -> list[str]:
    return batch.decode().split(SEPARATOR)


def _parse(batch: bytes, mark: str) -> tuple[Array, Array]:
    """Convert the plain numbers in bulk, and read each other distinct cell once."""
    # Held to these characters, NumPy takes no more than `to_number` does: not nan, nor inf.
    allowed = _DIGITS + _SIGNS_AND_EXPONENT + (mark + SEPARATOR).encode()
    if not batch.translate(None, delete=allowed):
        with contextlib.suppress(ValueError):
            values = _floats(batch, mark)
            return values, np.full(len(values), Content.NUMBER.value, np.int8)

    cells = _unpack(batch)
    values, contents = np.empty(len(cells)), np.full(len(cells), Content.NUMBER.value, np.int8)
    plain = _looks_plain(batch, allowed)
    try:
        values[plain] = _floats(pack(compress(cells, plain.tolist())), mark)
    except ValueError:  # Such as 2024-01-31, or no plain cell at all.
        plain[:] = False
    others = list(compress(cells, (~plain).tolist()))
    meanings = {cell: _meaning(cell, mark) for cell in set(others)}
    values[~plain] = [meanings[cell][0] for cell in others]
    contents[~plain] = [meanings[cell][1] for cell in others]
    return values, contents


def _floats(batch: bytes, mark: str) -> Array:
    """Convert plain numerals, and raise ValueError at any other cell."""
    if not batch:
        raise ValueError("The only cell is empty.")
    line = batch.translate(bytes.maketrans((mark + SEPARATOR).encode(), b".,")).decode()
    return np.loadtxt([line], delimiter=",", comments=None, ndmin=1)


def _looks_plain(batch: bytes, allowed: bytes) -> Array:
    """Say for each cell whether it has a digit, and only `allowed` characters."""
    digit, foreign = 1, 2
    flags = np.full(256, foreign, np.uint8)
    flags[list(allowed)] = 0
    flags[list(_DIGITS)] = digit
    codes = np.frombuffer(SEPARATOR.encode() + batch, np.uint8)
    starts = np.flatnonzero(codes == ord(SEPARATOR))
    return np.bitwise_or.reduceat(flags.take(codes), starts) == digit


def _meaning(cell: str, mark: str) -> tuple[float, int]:
    if is_missing(cell):
        return math.nan, Content.MISSING.value
    if cell.lower() in YES_NO:
        return YES_NO[cell.lower()], Content.YES_OR_NO.value
    value = to_number(cell, mark)
    return value, (Content.OTHER if math.isnan(value) else Content.NUMBER).value
