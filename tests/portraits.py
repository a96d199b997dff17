"""What an object shows and does, as plain data. Another process can import this module by name."""

from collections.abc import Mapping

import numpy as np
from scipy import stats

import dagdetect as dd


def portrait(value):
    """Return the public attributes of `value`, and theirs, with some results of its methods."""
    if isinstance(value, dd.Estimate):
        return float(value), value.standard_error, value.interval()
    if isinstance(value, dd.Region):
        return tuple(value), str(value)
    if isinstance(value, dd.Sensor):
        readings = value.sample(1, 5, np.random.default_rng(0))
        return readings, value.log_likelihoods(readings), getattr(value, "categories", None)
    if isinstance(value, BaseException):
        return type(value).__name__, value.args, vars(value)
    if isinstance(value, Mapping):
        return {key: portrait(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim):
        return [portrait(entry) for entry in value]
    if not type(value).__module__.startswith("dagdetect"):
        return value
    found = {"text": value.table() if isinstance(value, dd.Design) else str(value)}
    # A design's lower bound, which its report also shows, is a search of its own.
    for name in set(dir(value)) - {"lower_bound"}:
        if not name.startswith("_") and not callable(member := getattr(value, name)):
            found[name] = portrait(member)
    return found


class ForgetsItsScale(type(stats.norm())):
    """A distribution whose copies are wrong."""

    def __init__(self, scale=1):
        super().__init__(stats.norm, scale=scale)

    def __reduce__(self):
        return ForgetsItsScale, ()
