"""Numbers as tables spell them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

MARK_NAMES = {".": "decimal point", ",": "decimal comma"}


def _numeral(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping} '’\xa0\u202f][0-9]{{3}})+"
    return re.compile(
        rf"[+−-]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+−-]?[0-9]+)?"
    )


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(f"{grouping} '’\xa0\u202f"))
    for mark, grouping in (".,", ",.")
}


def is_number(cell: str) -> bool:
    """Say whether `cell` is a number under either decimal mark."""
    return any(numeral.fullmatch(cell) for numeral in _NUMERALS.values())


def to_number(cell: str, mark: str) -> float:
    """Read `cell` with the decimal `mark`; NaN if it is not such a number."""
    return float(cell.translate(_PLAIN[mark])) if _NUMERALS[mark].fullmatch(cell) else math.nan


def is_ambiguous(cell: str) -> bool:
    """Say whether the value of `cell` depends on the decimal mark, as that of 1,234 does."""
    return ("." in cell or "," in cell) and all(n.fullmatch(cell) for n in _NUMERALS.values())


def evident_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of the first cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark, numeral in _NUMERALS.items() if numeral.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
    return None
