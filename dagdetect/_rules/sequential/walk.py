"""The one interface to random walks: from the law of a step and the bounds to their figures.

A walk starts at 0 and adds independent steps. It stops at the lower exit once its sum is at most
the lower bound, and otherwise at the upper exit once the sum is at least the upper bound. To start
elsewhere, move the bounds. A CUSUM is a series of walks on (0, h), so its run length is their mean
number of steps over the chance of the upper exit.

Axes: H hypotheses, T steps that have bounds, 2 for the lower and the upper side, and W walks, which
share their steps and differ in their bounds.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

from dagdetect._rules.model import Precision
from dagdetect._rules.sequential.course import Course, Slopes, Step
from dagdetect._rules.sequential.discrete import DiscreteWalk
from dagdetect._rules.sequential.grid_walk import GridWalk
from dagdetect._util.types import Array


class Walk(Protocol):
    """Figures come with a gradient, which takes a price for each figure and returns `Slopes`.

    The gradient is None if every step is discrete, unless they are mixtures with one `unit`.
    """

    def totals(self) -> tuple[Array, Array, Callable[[Array, Array], Slopes] | None]:
        """Return the chance of each exit ``(H, 2, W)`` and the mean number of steps ``(H, W)``."""

    def times(self) -> tuple[Array, Callable[[Array], Slopes] | None]:
        """Return the chance of each exit at each step, ``(H, 2, W, steps)``."""

    def best_bounds(self, prices: Array, even: Array, room: float, reached: bool) -> Array | None:
        """Find the best bounds of a test that must stop at step T, by backward induction.

        The sum must be the true log ratio. `prices` is ``(H, 2, W, T)``, and `even` ``(W, T)`` the
        sum at which both exits cost the same. The bounds widen by at most `room`. With `reached`,
        only sums that discrete steps can reach count. None means that there are too many.
        """

    def operations(self, timed: bool) -> float:
        """Estimate the arithmetic of `totals`, or of `times` if `timed`, where sums are rounded."""


def walk(steps: Sequence[Step], bounds: Array, precision: Precision, period: int = 1) -> Walk:
    """Return the walks that take these `steps`, between `bounds` ``(T, 2, W)``.

    A step is a `Law` or a `Mixture`. Where either list ends, its last `period` entries repeat; a
    list of one entry always holds on. Unless the sums lie on a lattice, the figures depend on the
    precision's fineness, and two levels of it show their error.
    """
    course = Course(steps, bounds, period)
    if course.unit is None and all(law.discrete for law in course.laws):
        return DiscreteWalk(course, precision)
    return GridWalk(course, precision)
