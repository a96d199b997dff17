"""Named categories. A reading's code is the place of its name in the list, counted from 0."""

import csv
import io
import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dagdetect._errors import InputError, suggestion
from dagdetect._util.text import listing

#: An error lists so many of the known categories.
_MOST_LISTED = 30


def read_categories(value: Any, count: int | None = None) -> tuple[str, ...]:
    """Read distinct names, `count` of them if that is given, from a list or from text.

    Text is a line of CSV, such as ``red, "green, dark"``. Spaces alone also separate names, where
    `count` shows that there must be several.
    """
    names = value
    if isinstance(value, str):
        names = _cells(value)
        if len(names) == 1 and count not in (None, 1):
            names = value.split()
    if not np.iterable(names) or isinstance(names, set | frozenset):
        raise InputError(f"categories is {reprlib.repr(value)}; give a list of names, in order.")
    names = list(names)
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"A category is named {name!r}; give text that is not empty.")
    names = tuple(str(name).strip() for name in names)
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"categories repeats {listing(repeated)}; give each name once.")
    if count is not None and len(names) != count:
        raise InputError(
            f"categories is {reprlib.repr(value)}; give {count} names, one for each category."
        )
    return names


def categories_text(names: Iterable[str]) -> str:
    """Return the text that `read_categories` reads back exactly."""
    return ", ".join(
        '"' + name.replace('"', '""') + '"' if set(name) & set(',"\r\n') else name for name in names
    )


def in_code_order(names: Iterable[str]) -> tuple[str, ...]:
    """Sort names, but give one such as "2" that very code, so that the reading 2 is unambiguous."""
    distinct = set(names)
    numerals = [str(code) for code in range(len(distinct))]
    others = iter(sorted(distinct.difference(numerals)))
    return tuple(numeral if numeral in distinct else next(others) for numeral in numerals)


def to_codes(names: Sequence[str], x: Any) -> Any:
    """Replace each name among the readings `x` by its code. Codes and gaps stay as they are."""
    codes: dict[Any, int] = {name: code for code, name in enumerate(names)}
    # A data frame turns the name "40" into a number.
    numerals = {int(name): code for name, code in codes.items() if name.isdecimal()}
    codes |= {number: code for number, code in numerals.items() if number >= len(names)}
    if np.ma.is_masked(x) or (len(codes) == len(names) and _is_numeric(x)):
        return x

    def code_of(reading: Any) -> Any:
        if not isinstance(reading, str):
            return codes.get(reading, reading) if isinstance(reading, int | float) else reading
        if reading.strip() not in codes:
            raise InputError(f"The reading {unknown_category(str(reading), names)}")
        return codes[reading.strip()]

    return np.frompyfunc(code_of, 1, 1)(np.asarray(x, object))


def unknown_category(reading: str, names: Sequence[str]) -> str:
    """Say that a reading is none of the categories, and which there are."""
    known = listing(names, _MOST_LISTED)
    hint = suggestion(reading[:100], names)
    return f"{reprlib.repr(reading)} is not a known category; give one of {known}.{hint}"


def _cells(text: str) -> list[str]:
    try:
        lines = csv.reader(io.StringIO(text.strip(), newline=""), skipinitialspace=True)
        return [cell for line in lines for cell in line]
    except csv.Error as error:
        raise InputError(
            f"categories cannot be read ({error}); put commas between names."
        ) from None


def _is_numeric(x: Any) -> bool:
    return isinstance(x, np.ndarray) and x.dtype.kind in "biuf"
