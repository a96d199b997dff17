"""Rules on a real-valued reading: the line is cut where the best message changes."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dagdetect._laws.law import Law, at_most, between
from dagdetect._laws.mismatched import MismatchedPiecewiseLaw
from dagdetect._laws.monotone_pieces import find_pieces, subdivided
from dagdetect._laws.piecewise import PiecewiseLaw
from dagdetect._laws.region import ALWAYS, Region, difference
from dagdetect._sensors.base.choice import by_message, cheapest, partition_table
from dagdetect._sensors.base.crossings import crossings, interpolated_cuts
from dagdetect._sensors.base.sensor import Sensor
from dagdetect._util.memory import memory_limit, too_much_memory
from dagdetect._util.roots import EPS, TINY
from dagdetect._util.types import Array

#: Each cell of a grid is cut into this many to invert L, so that a cubic is nearly exact.
INVERSE_PARTS = 24
#: Beside a log density below this, one of -inf may only have underflowed.
UNDERFLOW = -600
#: A plot leaves out this much probability at each end.
UNPLOTTED = 1e-3
#: How far along an interval its message is read: off centre, where symmetry can make a tie.
PROBE = 0.47
#: Of two merged grids, a point is kept if it is this share of its own step past the last one.
LEAST_STEP = 0.4
#: A cell of the dense scan is cut into the root of its probability over this many parts.
_DENSE_STEP = 0.03


class Continuous(Sensor):
    """A sensor whose reading has a density.

    A family supplies `_log_likelihoods`, `_tails`, `_sample` and `_grid`. The law of L and the
    regions are then found numerically, unless it overrides `_make_law` and `_below`.
    """

    # A level ratio is level only to within the rounding of two log densities.
    _tie = 2e-13
    #: The ends of the support and, ascending between them, the readings where a density jumps.
    _breaks: Array = np.array([-np.inf, np.inf])
    #: Each cell of the grid is cut into this many to find where the best message changes.
    _scan_parts = 2

    @abstractmethod
    def _tails(self, x: Array) -> tuple[Array, Array]:
        """Return P_h(X <= x) and P_h(X > x), each ``(H, *x.shape)`` and precise when tiny."""

    @abstractmethod
    def _grid(self) -> Array:
        """Return ascending readings that resolve every hypothesis's density, far into its tails."""

    def _scores(self, x: Array) -> Array:
        logs = self._log_likelihoods(x)
        pole = (logs == np.inf).sum(0) > 1
        if pole.any():
            # Where two densities are infinite, their ratio is its limit from inside the support.
            inward = np.where(x < self._breaks[-1], 1, -1)
            logs = self._log_likelihoods(x + pole * inward * _inset(x))
        return logs

    def _extended(self, x: Array) -> Array:
        low, high = self._breaks[[0, -1]]
        # An interval of a region holds its upper end, so a break goes with the readings below it.
        x = np.where(np.isin(x, self._breaks), x - _inset(x), x)
        x = np.where(x <= low, low + _inset(low), np.where(x > high, high - _inset(high), x))
        logs = self._log_likelihoods(x)
        lost = (logs.max(0) < UNDERFLOW) & (logs.min(0) == -np.inf)
        if not lost.any():
            return x
        x = np.where(lost, x.clip(*self._scan[0][[0, -1]]), x)
        if self.hypotheses > 2:
            return x
        return np.where(np.isnan(self._log_ratio(x)), self._inverse.nearest_knot(x), x)

    @cached_property
    @np.errstate(all="ignore")
    def _inverse(self) -> PiecewiseLaw:
        """L, inverted on each piece of the line where it is monotone."""
        knots = _knots(self._grid(), self._breaks, INVERSE_PARTS)
        pieces = find_pieces(self._scores, self._tails, knots, self._breaks)
        return PiecewiseLaw(self._log_ratio, self._log_likelihoods, self._tails, pieces)

    def _make_law(self) -> Law:
        return self._inverse.simplified()

    def _make_law_under(self, sensor: Sensor) -> Law:
        world = sensor._world
        if not isinstance(world, Continuous):
            return super()._make_law_under(sensor)
        knots, breaks = self._shared_knots(world, INVERSE_PARTS)
        pieces = find_pieces(self._extended_scores, world._tails, knots, breaks)
        law = MismatchedPiecewiseLaw(self._statistic, world._log_likelihoods, world._tails, pieces)
        return law.simplified()

    def _shared_knots(self, world: "Continuous", parts: int) -> tuple[Array, Array]:
        """Return knots that resolve both sensors on the support of `world`, and their breaks."""
        breaks = np.union1d(self._breaks.clip(*world._breaks[[0, -1]]), world._breaks)
        return _knots(thinned([self._grid(), world._grid()]), breaks, parts), breaks

    def _below(self, t: float) -> Region:
        """Return the readings with L <= t, for a finite t and a ratio that is not constant."""
        return self._inverse.below(t)

    def _region(self, low: float, high: float) -> Region:
        law = self._law

        def below(t: float) -> Region:
            if np.isinf(t) or law.constant:
                return ALWAYS if at_most(np.zeros(()), t) else Region()
            return self._below(t)

        return difference(below(high), below(low))

    @np.errstate(all="ignore")
    def _probability(self, region: Region) -> Array:
        if not region:
            return np.zeros(self.hypotheses)
        return between(*self._tails(np.array(region))).sum(axis=(1, 2))

    @np.errstate(all="ignore")
    def _span(self) -> tuple[float, float]:
        x = self._scan[0]
        likely = x[(np.minimum(*self._tails(x)) > UNPLOTTED).any(0)]
        return float(likely[0]), float(likely[-1])

    @cached_property
    @np.errstate(all="ignore")
    def _scan(self) -> tuple[Array, Array]:
        """The readings that are scanned for a change of message, and their scores."""
        knots = _knots(self._grid(), self._breaks, self._scan_parts)
        return knots, self._scores(knots)

    @cached_property
    @np.errstate(all="ignore")
    def _dense_scan(self) -> tuple[Array, Array]:
        """Likewise, with many more of them where readings are likely."""
        knots = self._scan[0]
        masses = between(*self._tails(knots)).max(axis=0)
        parts = np.ceil(np.sqrt(masses) / _DENSE_STEP).astype(int).clip(min=1)
        ranks = np.r_[0, parts.cumsum()]
        dense = np.interp(np.arange(ranks[-1] + 1), ranks, knots)
        return dense, self._scores(dense)

    def _snapped(self, x: Array) -> Array:
        """Return cuts moved onto the breaks that they are within rounding of."""
        index = self._breaks.searchsorted(x - 2 * _inset(x)).clip(max=len(self._breaks) - 1)
        return np.where(abs(self._breaks[index] - x) <= 2 * _inset(x), self._breaks[index], x)

    @np.errstate(all="ignore")
    def _cut(
        self, costs: Array, scores: Callable[[Array], Array], grid: Array, table: Array
    ) -> tuple[Array, Array]:
        """Return ascending ends ``(rows, K + 1)``, from -inf to inf, and the messages between.

        `table` holds the `scores` on `grid`.
        """
        costs = np.moveaxis(np.asarray(costs, float), 1, 0)
        rows = costs.shape[1]
        _check_pairs(*costs.shape)
        earlier, later = np.triu_indices(costs.shape[2], 1)
        gaps = (costs[:, :, later] - costs[:, :, earlier]).reshape(len(costs), -1)
        problem, x = crossings(gaps, scores, grid, table, self._tie)
        row = problem // max(len(later), 1)
        order = np.lexsort((x, row))
        row, x = row[order], x[order]
        place = np.arange(len(row)) - row.searchsorted(row)
        ends = np.full((rows, place.max(initial=-1) + 3), np.inf)
        ends[:, 0] = -np.inf
        ends[row, place + 1] = self._snapped(x)
        # Probe by rank on the grid, as the plain midpoint can lie absurdly far out.
        ranks = np.arange(len(grid))
        rank = np.interp(ends, grid, ranks)
        probes = np.interp((1 - PROBE) * rank[:, :-1] + PROBE * rank[:, 1:], ranks, grid)
        return ends, cheapest(costs[:, :, None], scores(probes), self._tie)

    @np.errstate(all="ignore")
    def _partition(self, costs: Array) -> Array:
        ends, messages = self._cut(costs, self._scores, *self._scan)
        return by_message(between(*self._tails(ends)), messages, np.shape(costs)[2])

    @np.errstate(all="ignore")
    def _rough_partition(self, costs: Array) -> Array:
        """Return the `_partition` of rules whose cuts are interpolated on a grid."""
        rows, hypotheses, levels = costs.shape
        # What the exact partition would refuse is refused now, and not after a long search.
        _check_pairs(hypotheses, rows, levels)
        ends, messages = interpolated_cuts(costs, *self._dense_scan)
        return by_message(between(*self._tails(ends)), messages, levels)

    @np.errstate(all="ignore")
    def _partition_under(self, sensor: Sensor, costs: Array) -> Array:
        if sensor == self:
            return self._partition(costs)
        self._check_under(sensor)
        world = sensor._world
        if not isinstance(world, Continuous):
            x, pmfs = self._outcomes_under(sensor)
            return partition_table(costs, pmfs, self._extended_scores(x), self._tie)
        knots, _ = self._shared_knots(world, self._scan_parts)
        ends, messages = self._cut(
            costs, self._extended_scores, knots, self._extended_scores(knots)
        )
        return by_message(between(*world._tails(ends)), messages, np.shape(costs)[2])

    def _cells(self, costs: Array) -> tuple[Region, ...]:
        (ends,), (messages,) = self._cut(np.asarray(costs)[None], self._scores, *self._scan)
        pairs = np.c_[ends[:-1], ends[1:]]
        return tuple(Region(pairs[messages == m]) for m in range(np.shape(costs)[1]))


def thinned(grids: list[Array]) -> Array:
    """Return the union of ascending grids, without points that another grid already resolves."""
    x = np.concatenate(grids)
    steps = [np.r_[np.inf, np.diff(grid), np.inf] for grid in grids]
    spacing = np.concatenate([np.minimum(step[:-1], step[1:]) for step in steps])
    order = np.argsort(x, kind="stable")
    kept = [-np.inf]
    for point, step in zip(x[order].tolist(), spacing[order].tolist(), strict=True):
        if point - kept[-1] >= LEAST_STEP * step:
            kept.append(point)
    return np.unique([*kept[1:], x.max()])


def _knots(grid: Array, breaks: Array, parts: int) -> Array:
    """Return `grid` within the support, with each cell cut into `parts`."""
    finite = breaks[np.isfinite(breaks)]
    x = subdivided(np.union1d(grid, finite), parts)
    # Densities are asked for just beside a break, never on it.
    before, after = finite - _inset(finite), finite + _inset(finite)
    x = np.unique(np.r_[x[before.searchsorted(x) == after.searchsorted(x)], before, after])
    return x[(x > breaks[0]) & (x < breaks[-1])]


def _inset(x: Array) -> Array:
    """Return a distance from `x` that a density's own rounding cannot undo."""
    return 8 * EPS * abs(x) + TINY


def _check_pairs(hypotheses: int, rows: int, levels: int) -> None:
    """Each pair of messages has two costs and their difference, under each hypothesis."""
    needed = 3 * np.dtype(float).itemsize * hypotheses * rows * math.comb(levels, 2)
    if needed > memory_limit():
        raise too_much_memory(
            needed,
            f"The rules compare each pair of {levels:,} levels under {hypotheses:,} hypotheses",
            "Use fewer levels, hypotheses or parents",
        )
