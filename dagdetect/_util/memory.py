"""The limit on memory, checked before anything large is built."""

import math
import os

from dagdetect._errors import InputError, TooLargeError
from dagdetect._util.values import number

_VARIABLE = "DAGDETECT_MEMORY_GB"


def memory_limit() -> int:
    """Return the bytes that one computation may use: 2 GB, unless the environment says more."""
    gigabytes = number(_VARIABLE, os.environ.get(_VARIABLE, 2))
    if gigabytes <= 0:
        raise InputError(f"{_VARIABLE} is {gigabytes:g}; give a positive number of gigabytes.")
    return int(gigabytes * 1e9)


def too_wide(needed: int, bottleneck: str, remedy: str) -> TooLargeError:
    return too_much_memory(needed, f"The network is too wide: {bottleneck}", remedy)


def too_much_memory(needed: int, cause: str, remedy: str) -> TooLargeError:
    return TooLargeError(
        f"{cause}. That needs about {count(needed // 10**6)} MB of "
        f"memory, and the limit is {memory_limit() // 10**6:,} MB. {remedy}, or raise the limit "
        f"with the environment variable {_VARIABLE}."
    )


def count(n: int) -> str:
    """Write a count that may be too large for a float."""
    return f"{n:,}" if n < 10**15 else f"10^{math.log10(n):.0f}"
