"""Checks on the parameters that several families share."""

import math
import reprlib
from typing import Any

from dagdetect._errors import InputError
from dagdetect._util.values import numbers


def floats(name: str, value: Any) -> tuple[float, ...]:
    """Read a list of finite numbers; one number counts as a list of one."""
    # Big networks make thousands of sensors, and plain floats need no trip through NumPy.
    items = value if type(value) in (tuple, list) else (value,)
    if items and all(type(item) is float and math.isfinite(item) for item in items):
        return tuple(items)
    if any(isinstance(item, bool) for item in items):
        raise InputError(f"{name} is {value!r}; give numbers.")
    return tuple(numbers(name, value).tolist())


def per_hypothesis(name: str, value: Any) -> tuple[float, ...]:
    """Read one number for each of at least two hypotheses."""
    result = floats(name, value)
    if len(result) < 2:
        raise InputError(f"{name} is {value!r}; give one number per hypothesis, at least two.")
    return result


def pmf_rows(value: Any) -> tuple[tuple[float, ...], ...]:
    """Read one probability mass function for each of at least two hypotheses."""
    pmfs = numbers("pmfs", value, ndim=2)
    if len(pmfs) < 2:
        raise InputError(f"pmfs is {reprlib.repr(value)}; give a row per hypothesis, at least two.")
    for h, row in enumerate(pmfs):
        if row.min() < 0 or row.max() > 1:
            culprit = row.min() if row.min() < 0 else row.max()
            raise InputError(f"Row {h} of pmfs holds {culprit:g}; give probabilities from 0 to 1.")
        if abs(row.sum() - 1) > 1e-6:
            raise InputError(f"Row {h} of pmfs adds up to {row.sum():.9g}; make it add up to 1.")
    return tuple(map(tuple, pmfs.tolist()))
