"""What a single cell means when it is not a number: a gap, yes or no, or a category."""

import re
from decimal import Decimal
from numbers import Real

import numpy as np

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "-nan", "<na>", "nat", "null", "none"})
_MISSING |= {"-", "--", "?", ".", "unavailable"}
# A spreadsheet's errors, which it also writes into CSV.
_MISSING |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}

# Each word has one fixed meaning. Numbering other words by their order in a file would let a
# training file and a test file disagree.
_OPPOSITES = [
    ("false", "true"),
    ("no", "yes"),
    ("off", "on"),
    ("absent", "present"),
    ("negative", "positive"),
    ("f", "t"),
    ("n", "y"),
    ("falsch", "wahr"),
    ("faux", "vrai"),
    ("falso", "verdadero"),
]
YES_NO = {word: value for pair in _OPPOSITES for value, word in enumerate(pair)}

_NUMBERS, _LIKE_NUMBERS = (float, Decimal, Real), (bool, np.timedelta64)
_WHOLE_WITH_POINT = re.compile(r"(-?[0-9]+)\.0+")


def cell_text(value: object) -> str:
    """Return a Python value as a file would hold it, without spaces round it."""
    if value is None or value is np.ma.masked:
        return ""
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return text.replace("\0", "").strip()


def is_number_type(kind: type) -> bool:
    """Say whether values of this type are numbers. Booleans and durations only pass for them."""
    return issubclass(kind, _NUMBERS) and not issubclass(kind, _LIKE_NUMBERS)


def is_missing(value: object) -> bool:
    """Say whether `value` is None, NaN, pandas' NA, or text that marks a missing value.

    Examples
    --------
    >>> [is_missing(value) for value in (None, float("nan"), " ? ", 0, "off")]
    [True, True, True, False, False]
    """
    return cell_text(value).lower() in _MISSING


def category_name(value: object) -> str:
    """Return the category of `value`: its text, where 4.0 is "4" as it would be in a file."""
    text = cell_text(value)
    whole = _WHOLE_WITH_POINT.fullmatch(text)
    return whole[1] if whole else text
