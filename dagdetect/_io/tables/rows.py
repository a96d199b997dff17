"""Splitting delimited text into rows, one at a time or a block of regular lines at once."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from dagdetect._errors import InputError
from dagdetect._io.tables.columns import SEPARATOR
from dagdetect._util.types import Array

_LINE = re.compile(r"[^\r\n]+(?:\r\n?|\n)?|\r\n?|\n")
_FENCE = "```"  # Round a table that was copied from Markdown.


class Row(NamedTuple):
    """The stripped cells of a row, and the line on which it starts."""

    line: int
    cells: list[str]


class Scanner:
    """A position in delimited text, which moves on as rows are taken."""

    def __init__(self, text: str, delimiter: str, origin: str) -> None:
        self._text, self._delimiter, self._origin = text, delimiter, origin
        self.position, self.line = 0, 1

    def rows(self, end: int) -> Iterator[Row]:
        """Take the rows that start before the position `end`. A blank line has no cells."""
        # Strict, or a quote left open would swallow the rows below it.
        reader = csv.reader(
            self._lines(), delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        while self.position < end:
            line, start = self.line, self.position
            try:
                cells = [cell.strip() for cell in next(reader)]
            except csv.Error as error:
                raise InputError(
                    f"{self._origin}, line {line}: the row cannot be split into cells ({error}); "
                    "look for a quote that is not closed, or not doubled within a cell."
                ) from None
            if cells == [""] and '"' not in self._text[start : self.position]:
                cells = []
            if not (cells and cells[0].startswith(_FENCE)):
                yield Row(line, cells)

    def filled_rows(self) -> Iterator[Row]:
        """Take the remaining rows that are not empty."""
        return (row for row in self.rows(len(self._text)) if any(row.cells))

    def regular_columns(self, end: int, least: int) -> list[list[str]] | None:
        """Take the lines up to `end` as columns, several times faster than `rows` takes them.

        Nothing is taken, and None is returned, unless every line is a row of as many cells as
        the others and at least `least`, is neither empty nor a comment, and has quotes only round
        whole cells.
        """
        columns = _regular_columns(self._text[self.position : end], self._delimiter)
        if columns is None or len(columns) < least:
            return None
        first = SEPARATOR + SEPARATOR.join(columns[0])
        if SEPARATOR + "#" in first or SEPARATOR + _FENCE in first:
            return None
        if not any(map(all, columns)) and not all(map(any, zip(*columns, strict=True))):
            return None
        self.position, self.line = end, self.line + len(columns[0])
        return columns

    def _lines(self) -> Iterator[str]:
        # Padding after a closing quote is removed, since strictness would refuse it.
        spaces = " " if self._delimiter in "\t " else " \t"
        padded_quote = re.compile(rf'"[{spaces}]+(?={re.escape(self._delimiter)}|$)')
        for match in _LINE.finditer(self._text, self.position):
            self.position, self.line = match.end(), self.line + 1
            line = padded_quote.sub('"', match[0]) if '"' in match[0] else match[0]
            yield line.strip() + "\n" if self._delimiter == " " else line


def line_of(text: str, line: int) -> str:
    """Return a line of `text`, counted from 1."""
    return next(islice(_LINE.finditer(text), line - 1, None))[0]


def _regular_columns(block: str, delimiter: str) -> list[list[str]] | None:
    if "\r" in block or not delimiter.isascii():
        return None
    if not block.endswith("\n"):
        block += "\n"
    if delimiter == " " and '"' not in block:
        block = _with_single_spaces(block)
    codes = np.frombuffer(block.encode(), np.uint8)
    line_ends = codes == ord("\n")
    cell_ends = line_ends | (codes == ord(delimiter))
    if '"' in block:
        quoted = _quoted(codes, cell_ends)
        if quoted is None or (quoted & line_ends).any():
            return None
        cell_ends &= ~quoted

    closes_row = line_ends[np.flatnonzero(cell_ends)]
    width = int(closes_row.argmax()) + 1
    if closes_row.sum() * width != len(closes_row) or not closes_row[width - 1 :: width].all():
        return None
    separated = codes * ~cell_ends  # SEPARATOR is the zero byte.
    cells = separated[:-1].tobytes().replace(b'"', b"").decode().split(SEPARATOR)
    if not block.isascii() or ((codes <= ord(" ")) & ~cell_ends).any():
        cells = list(map(str.strip, cells))
    if delimiter == " " and not all(cells):  # A run of spaces is one delimiter.
        return None
    return [cells[index::width] for index in range(width)]


def _with_single_spaces(block: str) -> str:
    while "  " in block:
        block = block.replace("  ", " ")
    return block.replace("\n ", "\n").replace(" \n", "\n").removeprefix(" ")


def _quoted(codes: Array, cell_ends: Array) -> Array | None:
    """Mark the bytes within quotes; None unless each pair of quotes is round a whole cell."""
    is_quote = codes == ord('"')
    quotes = np.flatnonzero(is_quote)
    opening, closing = quotes[0::2], quotes[1::2]
    # Before the first byte, the index -1 finds the block's closing line end.
    if len(quotes) % 2 or not (cell_ends[opening - 1] & cell_ends[closing + 1]).all():
        return None
    return np.logical_xor.accumulate(is_quote)
