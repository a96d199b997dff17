"""What the XML of an .xlsx or .ods file shows of its sheets, and the library does not."""

import re
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import cache
from posixpath import basename
from typing import NamedTuple
from xml.parsers import expat
from zipfile import ZipFile

_PIECE_BYTES = 65_536
_REFERENCE = re.compile(r"\$?([A-Za-z]+)\$?([0-9]+)")


class Kind(Enum):
    """What fills an area. The library gives an empty cell for an error, or an unsaved formula."""

    VALUE = auto()
    ERROR = auto()
    FORMULA = auto()
    MERGED = auto()


class Area(NamedTuple):
    """A block of cells, by its first and last row and column, counted from 1."""

    kind: Kind
    top: int
    left: int
    bottom: int
    right: int


def sheet_areas(archive: ZipFile) -> dict[str, Iterable[Area]]:
    """Return the filled areas of each sheet, by its name. An .xlsx file is read lazily."""
    if "content.xml" in archive.namelist():
        return {**_ods_areas(archive)}
    members = {basename(member).lower(): member for member in archive.namelist()}
    if not {"workbook.xml", "workbook.xml.rels"} <= members.keys():
        return {}
    targets = {
        own["Id"]: members.get(basename(own["Target"]).lower())
        for tag, own in _elements(archive, members["workbook.xml.rels"])
        if tag == "Relationship"
    }
    return {
        own["name"]: _xlsx_areas(archive, member)
        for tag, own in _elements(archive, members["workbook.xml"])
        for key, link in own.items()
        if tag == "sheet" and key.endswith(":id") and (member := targets.get(link))
    }


def _xlsx_areas(archive: ZipFile, member: str) -> Iterator[Area]:
    row, column, cell_type = 0, 0, None
    for tag, own in _elements(archive, member):
        if tag == "c":
            row, column = _position(own["r"]) if "r" in own else (row, column + 1)
            cell_type = own.get("t")
        elif tag in ("v", "is"):
            yield Area(Kind.ERROR if cell_type == "e" else Kind.VALUE, row, column, row, column)
        elif tag == "row":
            row, column = int(own.get("r", row + 1)), 0
        elif tag == "f" and cell_type not in ("str", "s", "e"):  # Saved text may well be empty.
            yield Area(Kind.FORMULA, row, column, row, column)
        elif tag == "mergeCell":
            corners = own["ref"].split(":")
            yield Area(Kind.MERGED, *_position(corners[0]), *_position(corners[-1]))
        elif tag == "extLst" and column:  # Extensions have formulas of their own.
            cell_type = "str"


def _ods_areas(archive: ZipFile) -> dict[str, list[Area]]:
    sheets: dict[str, list[Area]] = {}
    areas: list[Area] = []
    top = bottom = right = 0
    for tag, own in _elements(archive, "content.xml"):
        if tag == "table":
            areas, bottom = sheets.setdefault(own.get("table:name", ""), []), 0
        elif tag == "table-row":
            top, bottom = bottom + 1, bottom + int(own.get("table:number-rows-repeated", 1))
            right = 0
        elif tag in ("table-cell", "covered-table-cell"):
            left, right = right + 1, right + int(own.get("table:number-columns-repeated", 1))
            if kind := _ods_kind(own):
                areas.append(Area(kind, top, left, bottom, right))
            down = int(own.get("table:number-rows-spanned", 1)) - 1
            across = int(own.get("table:number-columns-spanned", 1)) - 1
            if down or across:
                areas.append(Area(Kind.MERGED, top, left, top + down, left + across))
    return sheets


def _ods_kind(cell: dict[str, str]) -> Kind | None:
    if cell.get("calcext:value-type") == "error":
        return Kind.ERROR
    if any(key.startswith("office:") for key in cell):
        return Kind.VALUE
    return Kind.FORMULA if "table:formula" in cell else None


def _elements(archive: ZipFile, member: str) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield the tag, without its prefix, and the attributes of each element. No tree is built."""
    found: list[tuple[str, dict[str, str]]] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, own: found.append((tag.rpartition(":")[2], own))
    with archive.open(member) as file:
        while piece := file.read(_PIECE_BYTES):
            parser.Parse(piece)
            yield from found
            found.clear()


def _position(reference: str) -> tuple[int, int]:
    """Return the row and the column of a cell such as B7."""
    if not (parts := _REFERENCE.fullmatch(reference)):
        raise ValueError(f"{reference!r} names no cell")
    return int(parts[2]), _column_number(parts[1].upper())


@cache
def _column_number(letters: str) -> int:
    """Return 1 for A, 26 for Z, 27 for AA and so on."""
    return sum((ord(letter) - ord("A") + 1) * 26**at for at, letter in enumerate(letters[::-1]))
