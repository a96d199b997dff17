"""Numbers and lists as users give them: Python values, or text from DOT and GraphML."""

import math
import re
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._util.types import Array


def number(name: str, value: Any) -> float:
    """Read one finite number."""
    try:
        if isinstance(value, bool | np.bool_) or np.ndim(value):
            raise TypeError
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}; give one number.") from None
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


def numbers(name: str, value: Any, *, ndim: int = 1) -> Array:
    """Read a list (``ndim=1``) or a matrix of finite numbers.

    Text may be ``"0 1"``, ``"0,1"`` or ``"[0, 1]"``, with rows split by ``;``. One number
    counts as a list of one.
    """
    form = 'a list of numbers, such as "0 1"' if ndim == 1 else 'equal rows, such as "1 0; 0 1"'
    try:
        result = np.atleast_1d(np.array(_split(value) if isinstance(value, str) else value, float))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} is {value!r}; give {form}.") from None
    if result.ndim != ndim or not result.size:
        raise InputError(f"{name} is {value!r}; give {form}.")
    if not np.isfinite(result).all():
        raise InputError(f"{name} is {value!r}; give finite numbers.")
    return result


def _split(text: str) -> list[str] | list[list[str]]:
    rows = re.split(r";|[\])]\s*,?\s*[\[(]", text)
    cells = [re.split(r"\s*,\s*|\s+", row.strip("[]() \t\r\n")) for row in rows if row.strip()]
    return cells[0] if len(cells) == 1 else cells
