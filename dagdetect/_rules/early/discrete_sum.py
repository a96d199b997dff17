"""The running sum of an early node with a discrete sensor.

On a lattice it is exact at every step. Otherwise the sums are listed exactly while they are few,
which is also while single ones are heavy, and then go on to the grid of a continuous sensor.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dagdetect._laws import TIE, Law
from dagdetect._rules.early.grid_sum import GridSum, cut, in_force, judged
from dagdetect._rules.early.own_sum import Matrices, OwnSum, Steps
from dagdetect._rules.sequential.band import Band
from dagdetect._rules.sequential.chain import lattice
from dagdetect._rules.sequential.grid import MARGIN, kernel, point_weights
from dagdetect._util.types import Array

#: A band's matrices are dense, which pays up to so many states.
_WIDEST_BAND = 400
#: So many sums are listed, at fineness 0.
_LISTED = 256
#: Sums closer than this are one.
_SAME_SUM = 1e-11


def discrete_sum(law: Law, fineness: int, missing: float, thresholds: Array, sent: Array) -> OwnSum:
    if not missing and lattice(law) is not None:
        band = Band(law, thresholds.min(), thresholds.max())
        if band.size <= _WIDEST_BAND:
            return _LatticeSum(band, thresholds, sent)
    return _ListedSum(law, fineness, missing, thresholds, sent)


class _LatticeSum(OwnSum):
    def __init__(self, band: Band, thresholds: Array, sent: Array) -> None:
        self.band, self.thresholds, self.sent = band, thresholds, sent
        self.size, self.start, self.varying = band.size, band.start, len(thresholds)
        self.matrices = [Matrices(band.matrix(carry)) for carry in (0, 1)]

    def steps(self, rows: Array, points: slice, taken: int, count: int) -> Steps:
        sums, carries = self.band.steps(taken, count)
        sums[:, [0, -1]] = -np.inf, np.inf
        thresholds = in_force(self.thresholds, rows, taken, count)
        moves = [self.matrices[carry] for carry in carries]
        return judged(moves, *_sharp_cut(thresholds, sums, self.band.spacing))


class _ListedSum(GridSum):
    """The grid's points are the first of the `size` places, and listed sums can take them all."""

    def __init__(
        self, law: Law, fineness: int, missing: float, thresholds: Array, sent: Array
    ) -> None:
        super().__init__(law, fineness, missing, thresholds, sent)
        # Whole ends, so that rules that are close to each other share their list.
        ends = math.floor(thresholds.min(initial=0)) - 1, math.ceil(thresholds.max(initial=0)) + 1
        self.listing = _listing(law, fineness, missing, *ends)
        self.size, self.start = self.listing.size, 1

    def reach(self, points: slice, steps: int, negligible: float) -> slice:
        return slice(0, self.size)

    def steps(self, rows: Array, points: slice, taken: int, count: int) -> Steps:
        listing, spacing = self.listing, self.kernel.spacing
        steps = [listing.step(taken + k) for k in range(count)]
        thresholds = in_force(self.thresholds, rows, taken, count)
        below, density = cut(thresholds / spacing - listing.origin, self.size)
        density = density / spacing
        if any(step.listed for step in steps):
            listed = np.array([step.listed for step in steps]).reshape(-1, 1, 1, 1, 1, 1)
            sums = np.array([step.sums for step in steps])
            sharp, coarse = _sharp_cut(thresholds, sums, self.law.spread)
            below, density = np.where(listed, sharp, below), np.where(listed, coarse, density)
        idle = [step.idle for step in steps] if self.missing else None
        return judged([step.move for step in steps], below, density, idle)


def _sharp_cut(thresholds: Array, sums: Array, width: float) -> tuple[Array, Array]:
    """Mark the sums ``(T, G)`` below each threshold. A sum on a threshold stops the test.

    Also return a stand-in for the derivative, which spreads each jump over a `width`.
    """
    sums, ends = sums[:, None, None, None, None], thresholds[..., None]
    down = sums <= ends[..., :1, :, :] + TIE
    not_up = down | (sums < ends[..., 1:, :, :] - TIE)
    near = np.maximum(1 - np.abs(sums - ends) / width, 0) / width
    return 1.0 * np.concatenate([down, not_up], axis=-3), near


class _Step(NamedTuple):
    #: The sum at each place after the step, and whether these are exact or points of the grid.
    sums: Array
    listed: bool
    move: Matrices
    idle: Matrices


class _Listing:
    """The sums between two ends, step after step. The first and the last place are the exits."""

    def __init__(self, law: Law, fineness: int, missing: float, low: int, high: int) -> None:
        self.law, self.missing, self.low, self.high = law, missing, low, high
        self.spacing = kernel(law, fineness).spacing
        #: The grid point at the first place.
        self.origin = math.floor(low / self.spacing) - MARGIN
        points = math.ceil(high / self.spacing) + MARGIN + 1 - self.origin
        self.size = max(points, _LISTED << fineness)
        self.grid = (self.origin + np.arange(self.size)) * self.spacing
        self._steps: list[_Step] = []
        self._live: Array = np.zeros(1)

    def step(self, taken: int) -> _Step:
        # After the one that leads on to the grid, all steps are alike.
        while len(self._steps) <= taken and (len(self._steps) < 2 or self._steps[-2].listed):
            self._steps.append(self._next())
        return self._steps[min(taken, len(self._steps) - 1)]

    def _next(self) -> _Step:
        values, masses = self.law.atoms
        reached = self._live[:, None] + np.append(values, 0)
        found = np.unique(reached if self.missing else reached[:, :-1])
        found = found[(self.low < found) & (found < self.high)]
        found = found[np.diff(found, prepend=-np.inf) > _SAME_SUM]
        listed = len(found) <= self.size - 2 and (not self._steps or self._steps[-1].listed)
        if listed:
            places = 1 + found.searchsorted(reached - _SAME_SUM)[..., None]
            places[reached <= self.low], places[reached >= self.high] = 0, self.size - 1
            weights = np.ones(places.shape)
            sums = np.r_[-np.inf, found, np.full(self.size - 1 - len(found), np.inf)]
        else:
            position = np.clip(reached / self.spacing - self.origin, -MARGIN, self.size + MARGIN)
            cell = np.floor(position)
            places = cell.astype(np.intp)[..., None] + np.arange(1 - MARGIN, MARGIN + 1)
            places, weights = places.clip(0, self.size - 1), point_weights(position - cell)[0]
            sums, found = self.grid, self.grid[1:-1]
        self._live = found
        move = self._move(places[:, :-1], weights[:, :-1], (1 - self.missing) * masses)
        idle = self._move(places[:, -1:], weights[:, -1:], np.full((2, 1), self.missing))
        return _Step(sums, listed, move, idle)

    def _move(self, places: Array, weights: Array, masses: Array) -> Matrices:
        """Send each live sum with each of `masses` to `places`, ``(sums, values, points)``."""
        from scipy.sparse import csr_array

        origins = np.broadcast_to(1 + np.arange(len(places))[:, None, None], places.shape)
        where: Any = origins.ravel(), places.ravel()
        shape = self.size, self.size
        return Matrices(
            [csr_array(((weights * own[:, None]).ravel(), where), shape=shape) for own in masses]
        )


_listing = lru_cache(maxsize=8)(_Listing)
