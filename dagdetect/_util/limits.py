"""The limits on work. Each is far above real use, and is checked before the work starts.

docs/limits.md states them. The limit on memory is in memory.py.
"""

import math
import os
from typing import NamedTuple

from dagdetect._errors import InputError, TooLargeError
from dagdetect._util.memory import count
from dagdetect._util.values import number, whole

_VARIABLE = "DAGDETECT_WORK_FACTOR"
#: This lifts every limit in effect, and keeps a count of points within a machine integer.
_LARGEST_FACTOR = 1e12


class WorkLimit(NamedTuple):
    default: int
    #: What is counted, in the plural.
    name: str

    @property
    def most(self) -> int:
        factor = number(_VARIABLE, os.environ.get(_VARIABLE, 1))
        if factor <= 0:
            raise InputError(f"{_VARIABLE} is {factor:g}; give a positive number, such as 10.")
        return math.ceil(min(factor, _LARGEST_FACTOR) * self.default)

    def check(self, asked: int, cause: str, remedy: str) -> None:
        """Refuse more than the limit. `cause` says what asks for so many."""
        if asked > self.most:
            raise TooLargeError(
                f"{cause}, and the limit is {count(self.most)} {self.name}. {remedy}, or multiply "
                f"the limits on work with the environment variable {_VARIABLE}."
            )


#: Messages of 14 bits. A rule's work grows with the square of its levels.
LEVELS = WorkLimit(2**14, "levels")
#: Training tries fewer cuts than this in a reading, so more levels would go unused.
TRAINED_LEVELS = WorkLimit(256, "levels in training")
#: Tables of costs and errors grow with the square, and a search with the cube.
HYPOTHESES = WorkLimit(1000, "hypotheses")
#: Each step has its own thresholds, and a search goes through all of them thousands of times.
STEPS = WorkLimit(10_000, "steps with thresholds of their own")
#: The default is at most a few hundred.
STARTS = WorkLimit(10**6, "starts")
#: A week on one core. The estimate is rough, so this leaves it much room.
SEARCH_HOURS = WorkLimit(168, "hours of search")
#: About half a day on one core.
READINGS = WorkLimit(10**12, "simulated readings")
#: The rows then take about a gigabyte.
POINTS = WorkLimit(10**6, "points")
#: More lines than these fill a picture with ink.
PATHS = WorkLimit(10_000, "paths")


def checked_starts(starts: object) -> int | None:
    """Read the argument `starts`."""
    if starts is None:
        return None
    asked = whole("starts", starts, 1)
    STARTS.check(asked, f"starts is {count(asked)}", "Give fewer")
    return asked
