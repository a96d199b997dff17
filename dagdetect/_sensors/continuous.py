"""Rules on a real-valued reading: the line is cut where the best message changes."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from dagdetect._laws.law import at_most, between
from dagdetect._laws.region import Region, difference
from dagdetect._sensors.base import Sensor, cheapest
from dagdetect._sensors.crossings import crossings
from dagdetect._util.types import Array

ALWAYS = Region([(-np.inf, np.inf)])


class Continuous(Sensor):
    """A sensor whose reading has a density."""

    @abstractmethod
    def _tails(self, x: Array) -> tuple[Array, Array]:
        """Return P_h(X <= x) and P_h(X > x), each ``(H, *x.shape)`` and precise when tiny."""

    @abstractmethod
    def _grid(self) -> Array:
        """Return ascending readings that resolve every hypothesis's density, far into its tails."""

    @abstractmethod
    def _below(self, t: float) -> Region:
        """Return the readings with L <= t, for a finite t and a ratio that is not constant."""

    def _snapped(self, x: Array) -> Array:
        """Return cuts moved onto the jumps in a density that they are within rounding of."""
        return x

    def _region(self, low: float, high: float) -> Region:
        law = self._law

        def below(t: float) -> Region:
            if np.isinf(t) or law.constant:
                return ALWAYS if at_most(np.zeros(()), t) else Region()
            return self._below(t)

        return difference(below(high), below(low))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            grid = self._grid()
            return grid, self._scores(grid)

    @np.errstate(all="ignore")
    def _cut(self, costs: Array) -> tuple[Array, Array]:
        """Return ascending ends ``(rows, K + 1)``, from -inf to inf, and the messages between."""
        costs = np.moveaxis(np.asarray(costs, float), 1, 0)
        grid, table = self._table
        rows = costs.shape[1]
        earlier, later = np.triu_indices(costs.shape[2], 1)
        gaps = (costs[:, :, later] - costs[:, :, earlier]).reshape(len(costs), -1)
        problem, x = crossings(gaps, self._scores, grid, table, self._tie)
        row = problem // max(len(later), 1)
        order = np.lexsort((x, row))
        row, x = row[order], x[order]
        place = np.arange(len(row)) - row.searchsorted(row)
        ends = np.full((rows, place.max(initial=-1) + 3), np.inf)
        ends[:, 0] = -np.inf
        ends[row, place + 1] = self._snapped(x)
        # Probe by rank on the grid, as the plain midpoint can lie absurdly far out, and off
        # centre, as a symmetric problem can have a tie there.
        ranks = np.arange(len(grid))
        rank = np.interp(ends, grid, ranks)
        probes = np.interp(0.53 * rank[:, :-1] + 0.47 * rank[:, 1:], ranks, grid)
        return ends, cheapest(costs[:, :, None], self._scores(probes), self._tie)

    def _partition(self, costs: Array) -> Array:
        ends, messages = self._cut(costs)
        with np.errstate(all="ignore"):
            return by_message(between(*self._tails(ends)), messages, np.shape(costs)[2])

    def _cells(self, costs: Array) -> tuple[Region, ...]:
        (ends,), (messages,) = self._cut(np.asarray(costs)[None])
        pairs = np.c_[ends[:-1], ends[1:]]
        return tuple(Region(pairs[messages == m]) for m in range(np.shape(costs)[1]))


def by_message(masses: Array, messages: Array, levels: int) -> Array:
    """Add up `masses` ``(H, rows, K)`` by `messages` ``(rows, K)``, as ``(H, rows, levels)``."""
    rows = len(messages)
    slots = (messages + levels * np.arange(rows)[:, None]).ravel()
    totals = [np.bincount(slots, row.ravel(), rows * levels) for row in masses]
    return np.minimum(totals, 1.0).reshape(len(masses), rows, levels)


def thinned(grids: list[Array]) -> Array:
    """Return the union of ascending grids, without points that another grid already resolves."""
    x = np.concatenate(grids)
    steps = [np.r_[np.inf, np.diff(grid), np.inf] for grid in grids]
    spacing = np.concatenate([np.minimum(step[:-1], step[1:]) for step in steps])
    order = np.argsort(x, kind="stable")
    kept = [-np.inf]
    for point, step in zip(x[order].tolist(), spacing[order].tolist(), strict=True):
        if point - kept[-1] >= 0.4 * step:
            kept.append(point)
    return np.unique([*kept[1:], x.max()])
