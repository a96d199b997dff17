"""Powers in decibels as users give them: one number, or a list with one for each law."""

import math
import reprlib
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from dagdetect._errors import InputError
from dagdetect._util.values import number, numbers, warn_of_decimal_comma

Decibels: TypeAlias = float | tuple[float, ...]

#: Powers within this many decibels of 1 keep every product of them far from overflow.
MOST_DECIBELS = 100


def read_decibels(name: str, value: Any, *, may_vanish: bool = False) -> Decibels:
    """Read one level, or a list of two or more. With `may_vanish`, -inf is a power of 0."""
    levels = _levels(name, value)
    for level in levels:
        if not (abs(level) <= MOST_DECIBELS or (may_vanish and level == -math.inf)):
            nothing = ", or -inf for no signal" if may_vanish else ""
            raise InputError(
                f"{name} is {reprlib.repr(value)}; give decibels from -{MOST_DECIBELS} to "
                f"{MOST_DECIBELS}{nothing}."
            )
    return levels[0] if len(levels) == 1 else levels


def power(level: float) -> float:
    return 10 ** (level / 10)


def _levels(name: str, value: Any) -> tuple[float, ...]:
    with suppress(InputError):
        return (number(name, value),)
    items = value if isinstance(value, list | tuple) else [value]
    if any(item is None or isinstance(item, bool | np.bool_) for item in items):
        raise InputError(f"{name} is {reprlib.repr(value)}; give one number, or a list of numbers.")
    levels = tuple(numbers(name, value, finite=False).tolist())
    if len(levels) == 1 and not isinstance(value, str | float | np.floating):
        raise InputError(f"{name} is {value!r}; give one number, or a list of at least two.")
    warn_of_decimal_comma(name, value)
    return levels
