"""A test with memory in terms of the plain total of its readings.

Where L = slope * x + offset, the sum of L after n samples is slope * total + offset * n. A
threshold on that sum is thus a straight line in n for the total.
"""

from typing import NamedTuple

import numpy as np

from dagdetect._laws import TIE
from dagdetect._rules.form import Form, Row
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array


class Totals(NamedTuple):
    """One rule's two exits, first the one that low totals take."""

    #: Where the line of each exit starts at n = 0, for each step with thresholds, ``(T, 2)``.
    #: A total on a line stops the test.
    intercepts: Array
    #: What both lines gain with each sample.
    rise: float
    messages: tuple[int, int]
    #: Whether low totals give low sums of L.
    rising: bool
    #: Whether readings are whole numbers, and the least and the most that one can be.
    whole: bool
    readings: tuple[float, float]

    def numbers(self, samples: Array) -> Array:
        """Return the highest total that stops low and the lowest that stops high, ``(n, 2)``.

        Where no count is low enough to stop the test, the first is -1.
        """
        lines = self.intercepts.take(samples - 1, axis=0, mode="clip")
        lines = lines + self.rise * samples[:, None]
        if not self.whole:
            return lines
        numbers = np.c_[np.floor(lines[:, 0]), np.ceil(lines[:, 1])]
        return np.maximum(numbers, [-1, 0] if self.readings[0] >= 0 else -np.inf) + 0.0

    def possible(self, samples: Array) -> Array:
        """Mark the `numbers` that so many readings can reach."""
        (low, high), (least, most) = self.numbers(samples).T, self.readings
        reached = np.c_[low >= samples * least, high <= samples * most]
        return reached & np.isfinite([low, high]).T


def totals_of(form: Form, row: Row, missing: float) -> Totals | None:
    """Return the rule on totals, if it is a test with memory and its L is linear in the reading.

    An early node's thresholds go by the step, which with `missing` is not the number of readings.
    """
    if form.early and missing and len(row.theta) > 1:
        return None
    sensor: Sensor | None = form.statistic
    if (
        form.for_one_tuple().test != "memory"
        or sensor is None
        or (line := sensor._linear_ratio()) is None
    ):
        return None
    low, high = row.theta.T
    closed = np.flatnonzero(low == high)
    # A sum within a tie of a threshold stops the test, and on both thresholds it stops low.
    sums = np.c_[low + TIE, np.maximum(high - TIE, low + 1.5 * TIE)]
    sums = sums[: closed[0] + 1] if len(closed) else sums
    down, up = row.messages.tolist()
    rising, intercepts = line.slope > 0, sums / line.slope
    return Totals(
        intercepts if rising else intercepts[:, ::-1],
        -line.offset / line.slope,
        (down, up) if rising else (up, down),
        rising,
        sensor._discrete_readings,
        (line.least, line.most),
    )
