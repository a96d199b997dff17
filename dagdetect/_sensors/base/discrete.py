"""Rules on a reading with countably many outcomes: each outcome gets its own best message."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.law import TIE, Law, at_most
from dagdetect._laws.region import ALWAYS, Region
from dagdetect._sensors.base.choice import cheapest, partition_table
from dagdetect._sensors.base.sensor import LinearRatio, Sensor
from dagdetect._util.types import Array

#: Endless counts are probed at these distances beyond their table, up to about 1e12.
LEAPS = 2.0 ** np.arange(41)
#: A plot of endless counts leaves out this much probability at each end.
UNPLOTTED = 1e-4
#: Ratios lie on a straight line if they miss it by no more than this share of their range.
_STRAIGHT = 1e-12


class Discrete(Sensor):
    """A sensor whose likelihoods fit in a table."""

    # `cheapest` compares a difference with a sum, which halves a gap between logarithms.
    _tie = TIE / 2
    _discrete_readings = True

    @abstractmethod
    def _outcomes(self) -> tuple[Array, Array]:
        """Return an ascending reading ``(n,)`` for each outcome, and the pmfs ``(H, n)``."""

    @cached_property
    def _table(self) -> tuple[Array, Array, Array]:
        """The readings that some hypothesis allows, their pmfs and their scores."""
        with np.errstate(all="ignore"):
            x, pmfs = self._outcomes()
            possible = pmfs.any(0)
            return x[possible], pmfs[:, possible], self._scores(x[possible])

    def _make_law(self) -> Law:
        _, pmfs, scores = self._table
        return DiscreteLaw(scores[1] - scores[0], pmfs, self._unlisted)

    def _linear_ratio(self) -> LinearRatio | None:
        # Names and bins have numbers too, but nobody adds those up.
        if self._categories or not self._discrete_readings:
            return None
        x, _, scores = self._table
        if len(x) < 2 or not np.isfinite(scores).all() or (x % 1).any():
            return None
        ratios = scores[1] - scores[0]
        slope = (ratios[-1] - ratios[0]) / (x[-1] - x[0])
        offset = ratios[0] - slope * x[0]
        if not slope or np.abs(slope * x + offset - ratios).max() > _STRAIGHT * np.ptp(ratios):
            return None
        beyond = self._possible(np.array([x[0] - 1, x[-1] + 1]))
        least, most = np.where(beyond, [-np.inf, np.inf], x[[0, -1]]).tolist()
        return LinearRatio(float(slope), float(offset), least, most)

    def _partition(self, costs: Array) -> Array:
        return partition_table(costs, *self._table[1:], self._tie)

    def _listed(self) -> tuple[Array, Array]:
        return self._table[:2]

    def _probability(self, region: Region) -> Array:
        x, pmfs = self._listed()
        return pmfs @ region.contains(x)

    @np.errstate(all="ignore")
    def _check_under(self, sensor: Sensor) -> None:
        super()._check_under(sensor)
        if not self._discrete_readings or sensor == self:
            return
        if not sensor._discrete_readings:
            raise self._no_message(sensor, "real numbers")
        x, _ = sensor._world._listed()
        if len(unknown := x[~self._possible(x)]):
            raise self._no_message(sensor, f"the reading {unknown[0]:.15g}")

    def _partition_under(self, sensor: Sensor, costs: Array) -> Array:
        self._check_under(sensor)
        x, pmfs = self._outcomes_under(sensor)
        return partition_table(costs, pmfs, self._extended_scores(x), self._tie)

    def _region(self, low: float, high: float) -> Region:
        self._require_binary()

        def inside(x: Array) -> Array:
            ratio = self._log_ratio(x)
            return at_most(ratio, high) & ~at_most(ratio, low)

        with np.errstate(all="ignore"):
            return self._where(inside)

    @np.errstate(all="ignore")
    def _cells(self, costs: Array) -> tuple[Region, ...]:
        table = np.asarray(costs, float)[:, None]

        def cell(m: int) -> Region:
            return self._where(lambda x: cheapest(table, self._scores(x), self._tie) == m)

        return tuple(cell(m) for m in range(table.shape[2]))

    def _where(self, test: Callable[[Array], Array]) -> Region:
        """Return the region of the possible readings that pass `test`."""
        x = self._table[0]
        if self._endless:
            return self._where_endless(x, test)
        passed = test(x)
        if passed.all():
            return Region(ALWAYS, categories=self._categories)
        return Region(np.c_[x, x][passed], discrete=True, categories=self._categories)

    def _where_endless(self, x: Array, test: Callable[[Array], Array]) -> Region:
        # Readings too rare for the table still need a message: probe far beyond it, and halve
        # each stretch over which the answer changes. The last answer holds from there on.
        beyond = np.r_[x[0] - LEAPS, x[-1] + LEAPS, 0]
        x = np.union1d(x, self._usable(beyond))
        while True:
            passed = test(x)
            change = np.flatnonzero(passed[1:] != passed[:-1])
            middles = self._usable(np.setdiff1d((x[change] + x[change + 1]) // 2, x))
            if not len(middles):
                break
            x = np.union1d(x, middles)
        if passed.all():
            return ALWAYS
        lows, highs = x[np.r_[0, change + 1]], x[np.r_[change, -1]]
        outside = np.array([x[0] - 1, x[-1] + 1])
        more = self._too_far_out(outside) | np.isin(outside, self._usable(outside))
        lows[0], highs[-1] = np.where(more, [-np.inf, np.inf], [lows[0], highs[-1]])
        return Region(np.c_[lows, highs][passed[np.r_[0, change + 1]]], discrete=True)

    def _usable(self, x: Array) -> Array:
        """Keep the readings that are possible, and have a likelihood that can be computed."""
        x = x[~self._too_far_out(x)]
        return np.asarray(x[self._possible(x)])

    def _span(self) -> tuple[float, float]:
        x, pmfs, _ = self._table
        if self._endless:
            total = pmfs.cumsum(1)
            x = x[((total > UNPLOTTED) & (total - pmfs < 1 - UNPLOTTED)).any(0)]
        return float(x[0]), float(x[-1])


def is_count(x: Array) -> Array:
    return np.asarray((x >= 0) & (x == np.floor(x)))
