"""The guarantee that a limit holds: how many errors to allow, and in what order to test designs.

Keep n rows of the limited hypothesis out of the tuning, and put whole designs in order before those
rows are seen. Go along them until one errs on more than k of the rows, where
P(Binomial(n, limit) <= k) <= 1 - confidence. A design before that one breaks the limit only if the
first design that breaks it has passed, and the chance of that is at most 1 - confidence. See
Angelopoulos and others, "Learn then Test", and Tong, Feng and Li, "Neyman-Pearson classification
algorithms and NP receiver operating characteristics".
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from dagdetect._util.types import Array

#: Redundant rows give no guarantee if it would leave less than this share of the limit to use.
_LEAST_SHARE = 0.5
#: Without a guarantee, a design uses this share of the limit on its tuning rows, which flatter it.
UNPROMISED_SHARE = 0.8
#: The test is taken to stop at the error aimed at, give or take this in its logarithm.
_DOUBT = 0.3
#: Designs without an error on the tuning rows are told apart by what they detect: one that detects
#: everything is taken to have this share of the error aimed at.
_UNSEEN_ERROR = 0.1


class Allowance(NamedTuple):
    """A design may err on `errors` of so many `rows`, which no tuning has seen."""

    rows: int
    errors: int

    @classmethod
    def within(cls, most_rows: int, limit: float, confidence: float | None) -> "Allowance":
        """Allow the most errors that so many rows can, on the fewest rows that allow as many."""
        if confidence is None:
            errors = max(math.floor(limit * (most_rows + 1)) - 1, 0)
            return cls(min(math.ceil((errors + 1) / limit) - 1, most_rows), errors)
        errors = int((bdtr(np.arange(most_rows), most_rows, limit) <= 1 - confidence).sum()) - 1
        sizes = np.arange(errors + 1, most_rows + 1)
        return cls(int(sizes[np.argmax(bdtr(errors, sizes, limit) <= 1 - confidence)]), errors)

    @property
    def mean_error(self) -> float:
        """The mean true error of the design that just passes, where scores do not tie."""
        return (self.errors + 1) / (self.rows + 1)


def fewest_rows(limit: float, confidence: float | None) -> int:
    """Return how many rows it takes for none of them to be wrong to be enough."""
    if confidence is None:
        return max(math.ceil(1 / limit) - 1, 1)
    return math.ceil(math.log1p(-confidence) / math.log1p(-limit) * (1 + 1e-12))


def allowed_share(
    rows: int, redundancy: float, limit: float, confidence: float | None
) -> float | None:
    """Return the share of the rows on which a design may err, or None if they support no promise.

    `redundancy` of the rows are worth one independent row.
    """
    independent = math.floor(rows / redundancy)
    if not independent or (confidence and independent < fewest_rows(limit, confidence)):
        return None
    share = Allowance.within(independent, limit, confidence).errors / independent
    return share if redundancy == 1 or share >= _LEAST_SHARE * limit else None


def bolder_and_bolder(limited: Array, other: Array, aim: float) -> list[tuple[int, int]]:
    """Return a path through a grid of designs, from its first corner to its last.

    The designs grow bolder along both axes, and have these `limited` and `other` errors on the
    tuning rows. Each step of the path goes one place along one axis, so each design alarms where
    the last did, and an early one does not fail where a later one would pass. Of such paths, this
    has the least mean `other` error at the place where the test stops.
    """
    # The log of the error at which the test stops is taken to be logistic around that of the aim.
    # Its odds of stopping before a design are then this power of the design's error.
    odds = (limited / aim + _UNSEEN_ERROR * (1 - other)) ** (1 / _DOUBT)
    stops_before = odds / (1 + odds)
    # A step costs the other error of the design that it leaves, if the test stops during it.
    down = other[:-1] * np.diff(stops_before, axis=0).clip(0)
    across = other[:, :-1] * np.diff(stops_before, axis=1).clip(0)
    along_row = np.c_[np.zeros(len(limited)), across.cumsum(axis=1)]

    # ``entering[i, j]``: the least cost of entering row i at column j, less that of its row so far.
    entering = np.full(limited.shape, np.inf)
    entering[0, 0] = 0
    for row in range(1, len(limited)):
        leaving = np.minimum.accumulate(entering[row - 1]) + along_row[row - 1]
        entering[row] = leaving + down[row - 1] - along_row[row]

    path: list[tuple[int, int]] = []
    last = limited.shape[1] - 1
    for row in reversed(range(len(limited))):
        first = int(entering[row, : last + 1].argmin())
        path += [(row, column) for column in range(last, first - 1, -1)]
        last = first
    return path[::-1]
