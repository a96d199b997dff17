"""The running sum of an early node with a continuous sensor, on the grid of sequential/grid.py.

Every parent tuple shares one window, so that a message moves mass from tuple to tuple unchanged.
The window's two end points stand for all that lies beyond them.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.early.own_sum import SIGNS, Matrices, OwnSum, Steps
from dagdetect._rules.model import too_long
from dagdetect._rules.sequential.grid import (
    MARGIN,
    check_grid,
    first_sample,
    kernel,
    point_weights,
)
from dagdetect._rules.sequential.move import Move
from dagdetect._rules.stopping import exit_thresholds
from dagdetect._util.types import Array

#: Points between a threshold and the end of the window: those that it cuts, and the end itself.
_EDGE = MARGIN + 1
#: What a move takes for each point and each jump, if it is a matrix.
_BYTES_PER_JUMP = 100


class GridSum(OwnSum):
    """`thresholds` are ``(T, B, 2, R)``."""

    def __init__(
        self, law: Law, fineness: int, missing: float, thresholds: Array, sent: Array
    ) -> None:
        self.law, self.fineness, self.missing = law, fineness, missing
        self.thresholds, self.sent, self.varying = thresholds, sent, len(thresholds)
        self.kernel = kernel(law, fineness)
        position = thresholds / self.kernel.spacing
        if np.abs(position).max() > 2**53:
            raise too_long()
        self.start = _EDGE - math.floor(position.min(initial=0))
        self.size = self.start + math.floor(position.max(initial=0)) + _EDGE + 2
        check_grid(self.size, self.size * self.kernel.mass.size * _BYTES_PER_JUMP)

    def reach(self, points: slice, steps: int, negligible: float) -> slice:
        step = self.kernel
        below, above = (tail.max(axis=0) > negligible for tail in (step.under, step.over))
        # An infinite ratio has to get to the end of the window.
        down = self.size if below[0] else max(-step.first - below.argmax(), 0)
        up = self.size if above[-1] else max(step.first + above.argmin(), 0)
        first, last = points.start - steps * down - 2 * _EDGE, points.stop + steps * up + 2 * _EDGE
        return slice(max(int(first), 0), min(int(last), self.size))

    def steps(self, rows: Array, points: slice, taken: int, count: int) -> Steps:
        from scipy.sparse import eye_array

        steps = self._with_readings(rows, points, taken, count)
        if not self.missing:
            return steps
        idle = Matrices([self.missing * eye_array(points.stop - points.start, format="csr")] * 2)
        shares = steps.leaving, steps.staying, steps.slopes
        leaving, staying, slopes = ((1 - self.missing) * share for share in shares)
        return Steps(steps.moves, leaving, staying, slopes, [idle] * count)

    def _with_readings(self, rows: Array, points: slice, taken: int, count: int) -> Steps:
        size, origin = points.stop - points.start, points.start - self.start
        thresholds = in_force(self.thresholds, rows, taken, count)
        if not taken:
            return self._first(thresholds[0, 0], origin, size)
        below, weights = cut(thresholds / self.kernel.spacing - origin, size)
        moves = [_move(self.law, self.fineness, size)] * count
        return judged(moves, below, weights / self.kernel.spacing)

    def _first(self, thresholds: Array, origin: int, size: int) -> Steps:
        """Treat the first sample exactly: copy the mass to every point, and give each its share."""
        spacing, (batch, _, states) = self.kernel.spacing, thresholds.shape
        ends = np.array([origin + MARGIN, origin + size - MARGIN - 2]) * spacing
        thresholds = thresholds.clip(*ends)
        pairs = np.stack(exit_thresholds(self.law, *thresholds.swapaxes(0, 1).reshape(2, -1)))
        origins = np.full(batch * states, origin)
        exits, survivors = first_sample(self.law, self.kernel, pairs, origins, size)
        leaving = np.zeros((1, 2, *thresholds.shape, size))
        leaving[..., 0] = exits.reshape(2, 2, batch, states).swapaxes(1, 2)
        _, weights = cut(thresholds / spacing - origin, size)
        slopes = self.law.density(thresholds)[..., None] * weights * SIGNS
        copying = np.zeros((size, size))
        copying[-origin] = 1
        staying = survivors.reshape(1, 2, batch, states, size)
        return Steps([Matrices([copying] * 2)], leaving, staying, slopes[None])


def in_force(thresholds: Array, rows: Array, taken: int, count: int) -> Array:
    """Return the thresholds ``(T, 1, B, 2, S)`` of some steps; one set if they are alike."""
    steps = taken + np.arange(count if taken < len(thresholds) - 1 else 1)
    return thresholds.take(steps, axis=0, mode="clip").take(rows, axis=-1)[:, None]


def cut(position: Array, size: int) -> tuple[Array, Array]:
    """Return the share of each point's mass below each position, and its derivative.

    A position may lie outside the `size` points.
    """
    cell = np.floor(position)
    weights, areas = point_weights(position - cell)
    # Each point's place among the eight around the position, counted from 1.
    places = (np.arange(size) + MARGIN - cell.astype(np.intp)[..., None]).clip(0, 2 * MARGIN + 1)
    places += (2 * MARGIN + 2) * np.arange(position.size).reshape(*position.shape, 1)
    zeros = np.zeros_like(areas[..., :1])
    below = np.concatenate([zeros + 1, areas, zeros], axis=-1).take(places)
    return below, np.concatenate([zeros, weights, zeros], axis=-1).take(places)


def judged(moves: list[Any], below: Array, density: Array, idle: list[Any] | None = None) -> Steps:
    """Return steps, given the share of each point below both thresholds and its derivative."""
    lower, upper = np.moveaxis(below, -3, 0)
    return Steps(moves, np.stack([lower, 1 - upper], axis=-3), upper - lower, density * SIGNS, idle)


@lru_cache(maxsize=16)
def _move(law: Law, fineness: int, size: int) -> Move:
    return Move(kernel(law, fineness), size, may_be_dense=True)
