"""Readings as callers give them, checked to be finite real numbers."""

import datetime
import reprlib
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._util.types import Array

_TIMES = (np.datetime64, np.timedelta64, datetime.date, datetime.timedelta)


def finite_readings(x: Any, *, gaps: bool = False) -> Array:
    """Read an array of finite real numbers; with `gaps`, NaN may stand among them."""
    try:
        given = np.asarray(x)
        if np.iscomplexobj(given):
            raise TypeError
        _refuse_times(given)
        values = np.ma.filled(x.astype(float), np.nan) if np.ma.isMA(x) else np.asarray(x, float)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        culprit = reprlib.repr(_first_non_number(x))
        raise InputError(f"The reading {culprit} is not a real number; give one.") from None
    finite = ~np.isinf(values) if gaps else np.isfinite(values)
    if not finite.all():
        culprit = np.asarray(x, object)[~finite][0]
        shown = "that is masked" if np.ma.is_masked(x) else culprit
        raise InputError(f"The reading {shown} is missing or infinite; give a finite number.")
    return values


def _refuse_times(given: Array) -> None:
    """NumPy would turn a date or a duration into a count of whatever unit it is stored in."""
    for item in given.flat if given.dtype.kind in "mMO" else ():
        if isinstance(item, _TIMES):
            raise InputError(
                f"The reading {item} is a date or a duration; give a number in the sensor's own "
                "units, such as duration / np.timedelta64(1, 's') for seconds."
            )


def _first_non_number(x: Any) -> Any:
    try:
        items = np.asarray(x, object).ravel()
    except ValueError:
        return x
    for item in items:
        try:
            float(item)
        except (TypeError, ValueError, OverflowError):
            return item
    return x
