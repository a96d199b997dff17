"""Numbers and lists as users give them: Python values, or text from DOT and GraphML."""

import math
import re
import warnings
from typing import Any

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError
from dagdetect._util.types import Array

CURLY_QUOTES = re.compile("[\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb]")
#: How Graphviz, igraph and pandas write an attribute that is not set.
_NAN = frozenset({"nan", "NaN", "<NA>"})
_UNSET = _NAN | {"", "None"}
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_WHOLE = re.compile(r"[+-]?[0-9]+")
_PERCENTAGE = re.compile(r"([0-9]*[.,]?[0-9]+)\s*%")
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "0", "0.0"), False),
}


def is_unset(value: Any) -> bool:
    """Whether an attribute's value is None, empty or NaN, as such or as text."""
    if isinstance(value, str):
        return value.strip() in _UNSET
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return value is None or type(value).__name__ == "NAType"  # pandas is optional.


def is_nan(value: Any) -> bool:
    """Whether a value is unset in the way that a failed computation also leaves it."""
    return is_unset(value) and str(value).strip() in _NAN


def spelling_advice(value: Any) -> str:
    """Return a sentence, after a space, on why some text is no number; or nothing."""
    if not isinstance(value, str):
        return ""
    if CURLY_QUOTES.search(value):
        return ' It has curly quotes; type straight ones (") in their place.'
    if percentage := _PERCENTAGE.search(value):
        share = float(percentage[1].replace(",", ".")) / 100
        return f" Write {percentage[0]} as {share:.12g}."
    for word in re.split(r"[\s;]+", value):
        if _DECIMAL_COMMA.fullmatch(word):
            return f" If {word} has a decimal comma, write {word.replace(',', '.')}."
    return ""


def warn_of_decimal_comma(name: str, value: Any) -> None:
    """Warn of a list such as "1,5", where one number would also do."""
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(text := value.strip()):
        warnings.warn(
            f"{name} is {value!r}, which is read as a list of two numbers. If that is a decimal "
            f'comma, write {text.replace(",", ".")}; for the list, "{text.replace(",", " ")}".',
            DagDetectWarning,
            stacklevel=3,
        )


def number(name: str, value: Any) -> float:
    """Read one finite number."""
    try:
        if isinstance(value, bool | np.bool_) or np.ndim(value):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}; give one number.{spelling_advice(value)}") from None
    if not math.isfinite(result):
        raise InputError(f"{name} is {value!r}; give a finite number.")
    return result


def whole(name: str, value: Any, least: int) -> int:
    """Read a whole number of at least `least`."""
    result = number(name, value)
    if result != int(result) or result < least:
        raise InputError(f"{name} is {value!r}; give a whole number of at least {least}.")
    return int(value) if isinstance(value, int | np.integer) else int(result)


def probability(name: str, value: Any, *, strict: bool = False) -> float:
    """Read a probability; with `strict`, 0 and 1 are refused."""
    result = number(name, value)
    if not (0 < result < 1 if strict else 0 <= result <= 1):
        interval = "strictly between 0 and 1" if strict else "from 0 to 1"
        raise InputError(f"{name} is {value!r}; give a probability {interval}.")
    return result


def numbers(name: str, value: Any, *, ndim: int = 1, finite: bool = True) -> Array:
    """Read a list (``ndim=1``) or a matrix of numbers, which by default must be `finite`.

    Text may be ``"0 1"``, ``"0,1"`` or ``"[0, 1]"``, with rows split by ``;``. One number
    counts as a list of one.
    """
    form = 'a list of numbers, such as "0 1"' if ndim == 1 else 'equal rows, such as "1 0; 0 1"'
    if isinstance(value, str) and _has_decimal_commas(value):
        raise InputError(
            f"{name} is {value!r}, which seems to have decimal commas; write "
            f"{value.replace(',', '.')!r}, or split a list by spaces alone."
        )
    try:
        result = np.atleast_1d(np.array(_split(value) if isinstance(value, str) else value, float))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}; give {form}.{spelling_advice(value)}") from None
    if result.ndim != ndim or not result.size:
        raise InputError(f"{name} is {value!r}; give {form}.{spelling_advice(value)}")
    if finite and not np.isfinite(result).all():
        raise InputError(f"{name} is {value!r}; give finite numbers.")
    return result


def _has_decimal_commas(text: str) -> bool:
    """Whether spaces split a row into numbers, of which some have a comma: "1,5 2"."""
    if "," not in text:
        return False
    for row in re.split(r"[;\[\]()]", text):
        words = row.split()
        fractions = [word for word in words if not _WHOLE.fullmatch(word)]
        # A comma at the end of a word also splits: "1,5, 2,5" is two numbers, but "1,2, 3" three.
        if len(fractions) == len(words):
            fractions = [word.removesuffix(",") for word in words]
        if len(words) > 1 and fractions and all(map(_DECIMAL_COMMA.fullmatch, fractions)):
            return True
    return False


def _split(text: str) -> list[str] | list[list[str]]:
    rows = re.split(r";|[\])]\s*,?\s*[\[(]", text)
    cells = [re.split(r"\s*,\s*|\s+", row.strip("[]() \t\r\n")) for row in rows if row.strip()]
    return cells[0] if len(cells) == 1 else cells


def truth_of(value: Any) -> bool | None:
    """Read a yes or a no, as Python or a file writes it. Anything else gives None."""
    return _TRUTHS.get(str(value).strip().lower())
