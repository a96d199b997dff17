"""The running sum of an early node with a continuous sensor, on the grid of sequential/grid.py.

Every parent tuple shares one window, so that a message moves mass from tuple to tuple unchanged.
The window's two end points stand for all that lies beyond them.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.early.own_sum import SIGNS, OwnSum, SparseMove, Steps
from dagdetect._rules.model import too_long
from dagdetect._rules.sequential.grid import (
    MARGIN,
    check_grid,
    first_sample,
    kernel,
    point_weights,
)
from dagdetect._rules.stopping import exit_thresholds
from dagdetect._util.types import Array

#: Points between a threshold and the end of the window: those that it cuts, and the end itself.
_EDGE = MARGIN + 1
#: A matrix is kept sparse if the window is this many times as wide as a jump.
_SPARSE_FROM = 8
#: What a sparse matrix takes for each entry while it is built.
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
        size, origin = points.stop - points.start, points.start - self.start
        thresholds = in_force(self.thresholds, rows, taken, count)
        if not taken:
            return self._first(thresholds[0, 0], origin, size)
        below, weights = cut(thresholds / self.kernel.spacing - origin, size)
        idle = [_idle(self.missing, size)] * count if self.missing else None
        moves = [jumps(self.law, self.fineness, self.missing, size)] * count
        return judged(moves, below, weights / self.kernel.spacing, idle)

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
        copying[-origin] = 1 - self.missing
        idle = [_idle(self.missing, size)] if self.missing else None
        staying = survivors.reshape(1, 2, batch, states, size)
        return Steps([copying], leaving, staying, slopes[None], idle)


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


def judged(moves: list[Any], below: Array, density: Array, idle: list[Any] | None) -> Steps:
    """Return steps, given the share of each point below both thresholds and its derivative."""
    lower, upper = np.moveaxis(below, -3, 0)
    return Steps(moves, np.stack([lower, 1 - upper], axis=-3), upper - lower, density * SIGNS, idle)


@lru_cache(maxsize=16)
def jumps(law: Law, fineness: int, missing: float, size: int) -> Array | SparseMove:
    """Return the chance that a reading comes and takes the sum from one point to another."""
    from scipy.sparse import csr_array

    step = kernel(law, fineness)
    lengths = np.arange(max(step.first, -size), min(step.last, size) + 1)
    masses = np.c_[step.below(lengths[:1]), step.at(lengths), step.at_or_above(lengths[-1:] + 1)]
    origins = np.arange(size)[:, None]
    targets = np.clip(origins + np.r_[-size, lengths, size], 0, size - 1)
    places = np.broadcast_to(origins, targets.shape).ravel(), targets.ravel()
    matrices = [
        csr_array((np.tile((1 - missing) * own, size), places), shape=(size, size))
        for own in masses
    ]
    if size > _SPARSE_FROM * len(lengths):
        return SparseMove(matrices)
    return np.array([matrix.toarray() for matrix in matrices])[:, None]


def _idle(missing: float, size: int) -> SparseMove:
    from scipy.sparse import eye_array

    return SparseMove([missing * eye_array(size, format="csr")] * 2)
