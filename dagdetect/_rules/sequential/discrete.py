"""The back end of walk.py for discrete steps, which picks the quickest method that suits them.

| sums | bounds | method |
|---|---|---|
| on a lattice | constant, and the walk is long | strides.py |
| on a lattice | any, with few states between them | band.py |
| on no lattice | constant, and only totals are wanted | cells.py |
| any, also of steps that vary | any | chain.py |
"""

import math
from functools import lru_cache

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.model import Precision
from dagdetect._rules.sequential import cells, chain, strides
from dagdetect._rules.sequential.band import Band
from dagdetect._rules.sequential.course import TAIL_FOR_ERRORS, Course, summed
from dagdetect._rules.sequential.idle import moves
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: A band's matrices are dense, which pays up to so many states, and products of two in a step.
_WIDEST_STEPPED, _MOST_PRODUCTS = 400, 5e6
#: Strides multiply those matrices, which takes a second at this many states.
_WIDEST_IN_STRIDES = 800
#: Strides take as long as this many steps, and one more for so many products of two states.
_STEPS_IN_STRIDES, _PRODUCTS_IN_STEP = 300, 30
#: A chain's work on one state and atom takes as long as this many operations on a grid.
_OPERATIONS_IN_PAIR = 4


def is_exact(law: Law, constant: bool) -> bool:
    """Whether the walk's sums are never rounded; `constant` is about its thresholds."""
    return chain.lattice(moves(law).law if constant else law) is not None


class DiscreteWalk:
    def __init__(self, course: Course, precision: Precision) -> None:
        self.course, self.law, self.fineness = course, course.laws[0], precision.fineness
        self.remainder = precision.remainder * TAIL_FOR_ERRORS
        self.on_lattice = len(set(course.laws)) == 1 and chain.lattice(self.law) is not None
        #: Whether the walks are taken one by one, by a method for constant steps and bounds.
        self.singly = len(course.steps) == 1 and (
            _in_strides(self.law, course.bounds, self.remainder)
            if self.on_lattice
            else not precision.stepwise
        )

    def totals(self) -> tuple[Array, Array, None]:
        if not self.singly:
            return *summed(self.times()[0]), None
        pairs = self.course.bounds[0].T.tolist()
        found = np.stack([_totals(self.law, self.fineness, *p, self.remainder) for p in pairs], -1)
        return found[:, :2], found[:, 2], None

    def times(self) -> tuple[Array, None]:
        if not (self.singly and is_exact(self.law, constant=True)):
            return _stepped(self.course, self.fineness, self.remainder), None
        pairs = self.course.bounds[0].T.tolist()
        times = [_exit_times(self.law, low, high, self.remainder) for low, high in pairs]
        steps = max(own.shape[-1] for own in times)
        return np.stack([resize(own, steps) for own in times], axis=2), None

    def best_bounds(self, prices: Array, even: Array, room: float, reached: bool) -> Array | None:
        low, high = self.course.bounds.min() - room, self.course.bounds.max() + room
        if self.on_lattice and not reached and Band(self.law, low, high).size <= _WIDEST_STEPPED:
            return Band(self.law, low, high).induce(prices, even)
        return chain.induce(self.course.laws, prices, even, low, high)

    def operations(self, timed: bool) -> float:
        walks = self.course.bounds.shape[2]
        if self.singly and not timed:
            return walks * cells.operations(self.fineness)
        pairs = len(self.law.atoms[0]) * (chain.MOST_EXACT << self.fineness)
        return _OPERATIONS_IN_PAIR * 2 * walks * self.course.typical_steps() * pairs


def _steps_followed(law: Law, width: float, remainder: float) -> float:
    """Estimate the steps until `remainder` is left between thresholds `width` apart.

    This takes the walk for Brownian motion, and only serves to choose a method.
    """
    mean, deviation = np.abs(law.moments) + 1e-50
    width += law.spread + 1e-50
    crossing = np.minimum(width / mean, (width / deviation) ** 2)
    decay = ((mean / deviation) ** 2 + (math.pi * deviation / width) ** 2) / 2
    exponent = -math.log(max(remainder, 1e-300))
    until_certain = exponent / (sum(law.infinite) + 1e-50)
    return float(np.minimum(crossing + exponent / decay, until_certain).max())


@lru_cache(maxsize=1024)
def _totals(law: Law, fineness: int, low: float, high: float, remainder: float) -> Array:
    moving, pair = moves(law), np.array([[[low], [high]]])
    if chain.lattice(moving.law) is None:
        by_move = cells.totals(moving.law, fineness, low, high, remainder)
    elif _in_strides(moving.law, pair, remainder):
        steps = _steps_followed(moving.law, high - low, remainder)
        by_move = strides.totals(Band(moving.law, low, high), low, high, steps, remainder)
    else:
        by_move = np.column_stack(
            summed(_stepped(Course([moving.law], pair, 1), 0, remainder)[:, :, 0])
        )
    return moving.totals(by_move, low, high)


def _exit_times(law: Law, low: float, high: float, remainder: float) -> Array:
    moving, pair = moves(law), np.array([[[low], [high]]])
    if _in_strides(moving.law, pair, remainder):
        steps = _steps_followed(moving.law, high - low, remainder)
        by_move = strides.exit_times(Band(moving.law, low, high), low, high, steps, remainder)
    else:
        by_move = _stepped(Course([moving.law], pair, 1), 0, remainder)[:, :, 0]
    return moving.exit_times(by_move, low, high)


def _in_strides(law: Law, thresholds: Array, remainder: float) -> bool:
    """Whether taking these walks one by one in strides beats stepping them together."""
    size = _states(law, thresholds)
    if size > _WIDEST_IN_STRIDES:
        return False
    steps = _steps_followed(law, float(np.ptp(thresholds, axis=1).max()), remainder)
    # Steps that many walks share are cheaper for each, though not in proportion.
    sharing = math.sqrt(thresholds.shape[2])
    return steps > sharing * (_STEPS_IN_STRIDES + size**2 / _PRODUCTS_IN_STEP)


def _stepped(course: Course, fineness: int, remainder: float) -> Array:
    law, bounds = course.laws[0], course.bounds
    size = _states(law, bounds) if len(set(course.laws)) == course.period == 1 else math.inf
    if size <= _WIDEST_STEPPED and size**2 * bounds.shape[2] <= _MOST_PRODUCTS:
        return Band(law, bounds.min(), bounds.max()).exit_times(bounds, remainder)
    return chain.exit_times(course, fineness, remainder)


def _states(law: Law, thresholds: Array) -> float:
    """Count the states of a band for these thresholds. Without a lattice they have no end."""
    if chain.lattice(law) is None or not np.isfinite(thresholds).all():
        return math.inf
    return Band(law, thresholds.min(), thresholds.max()).size
