"""A test with memory: it sums the log-likelihood ratios of its samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import TIE, Law
from dagdetect._rules.form import Action, Member, NodeRule, Row
from dagdetect._rules.model import Precision, RuleModel, Watch
from dagdetect._rules.sequential.chain import lattice
from dagdetect._rules.sequential.model import SequentialModel
from dagdetect._rules.sequential.stretched import Stretched
from dagdetect._rules.stopping import Stopping, fair_stand_in
from dagdetect._rules.table import UNDECIDED
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array

#: A discrete test's errors move in small jumps if a sample's ratio has at most this deviation, so
#: that it takes dozens of them; or if no value of a ratio on no lattice is likelier than this.
_WEAK_SAMPLE, _LIGHT_VALUE = 0.4, 0.3
#: With a shorter horizon, single states matter too much for that.
_LONG_HORIZON = 50
#: A finer lattice has too many states between the thresholds for backward induction.
_FINEST_INDUCED = 0.04
#: With a larger deviation the best test often lies far from those that multipliers lead to.
_MODERATE_SAMPLE = 0.7


@dataclass(frozen=True)
class Sequential(Stopping):
    test = "memory"

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        sensor = members[0].sensor
        # Limits per step, which follow a truncated test's times, are set on the plain stand-in.
        plain = self.closed and watch == "all"
        law = self.law(sensor) if plain else self.searched_law(sensor, precision)
        return SequentialModel(self, law, watch, precision)

    def searched_law(self, sensor: Sensor | None, precision: Precision) -> Law:
        """Return the `law`, or for a search of a nearly smooth test its fair stand-in."""
        law = self.law(sensor)
        return fair_stand_in(law) if precision.relaxed and self.nearly_smooth else law

    def with_missing(self, model: RuleModel, sensor: Sensor | None, missing: float) -> RuleModel:
        assert isinstance(model, SequentialModel)
        return Stretched(model, missing) if missing else model

    @property
    def nearly_smooth(self) -> bool:
        """Whether the test is discrete, but with errors that move in many small jumps."""
        law = self.statistic._law
        if not law.discrete or not law.spread or (self.closed and self.steps < _LONG_HORIZON):
            return False
        many_values = lattice(law) is None and law.atoms[1].max() <= _LIGHT_VALUE
        return bool(law.spread <= _WEAK_SAMPLE or many_values)

    @property
    def induced_exactly(self) -> bool:
        """Whether backward induction can work on the test's own sums, however long it is."""
        law = self.statistic._law
        found = lattice(law) if law.discrete else None
        return found is not None and found[1] >= _FINEST_INDUCED

    @property
    def suits_induction(self) -> bool:
        """Whether a search by multipliers alone, with exchanges after it, does as well as any."""
        if not self.closed or self.steps < _LONG_HORIZON:
            return False
        moderate = self.induced_exactly and 0 < self.statistic._law.spread <= _MODERATE_SAMPLE
        return self.nearly_smooth or moderate

    def curtailed(self, theta: Array) -> Array:
        """Return thresholds ``(rows, T, 2)`` that stop as soon as the exit is certain.

        The lower exit is certain where even the highest ratio leads to a sum at which it is.
        """
        if not (self.closed and self.statistic._law.discrete):
            return theta
        theta, (least, most) = theta.copy(), self._ratio_range()
        for step in reversed(range(self.steps - 1)):
            (low, high), (next_low, next_high) = theta[:, step].T, theta[:, step + 1].T
            # A sum on two equal thresholds takes the lower exit.
            next_high = np.maximum(next_high, next_low + 2 * TIE)
            lower = np.clip(next_low - most, low, np.maximum(high - 2 * TIE, low))
            upper = np.clip(next_high - least, lower, high)
            upper = np.where(upper - lower <= 3 * TIE, lower, upper)
            theta[:, step] = np.stack([lower, upper], axis=1)
        return theta

    def without_retreats(self, theta: Array) -> Array:
        """Return thresholds for the same test that leave no room for sums that cannot occur.

        A sum that goes on is above the lower threshold, so the next is above that plus the least
        ratio. A search is indifferent to anything lower, and would let an accept number fall.
        """
        if self.early or not self.statistic._law.discrete:
            return theta
        theta, (least, most) = theta.copy(), self._ratio_range()
        for step in range(1, self.steps):
            going = (theta[:, step - 1 : step + 1, 0] < theta[:, step - 1 : step + 1, 1]).all(
                axis=1
            )
            (last_low, last_high), (low, high) = theta[going, step - 1].T, theta[going, step].T
            tighter = np.c_[np.maximum(low, last_low + least), np.minimum(high, last_high + most)]
            still_open = tighter[:, 1:] - tighter[:, :1] > 3 * TIE
            theta[going, step] = np.where(still_open, tighter, theta[going, step])
        return theta

    def _ratio_range(self) -> tuple[float, float]:
        """Return the least and the most that a discrete sample can add to the sum."""
        least, most = self.statistic._law.atoms[0][[0, -1]]
        # A count has no highest value, though its table has.
        if (sensor := self.statistic._world)._endless:
            with np.errstate(invalid="ignore"):
                rising = np.diff(sensor._statistic(sensor._listed()[0][-2:])) >= 0
            return (least, np.inf) if rising.all() else (-np.inf, most)
        return least, most

    def endless(self, rule: NodeRule, sensor: Sensor | None) -> Array:
        low, high = rule.theta[:, -1].T
        values, masses = self.law(sensor).atoms
        stands_still = (masses[:, np.abs(values) <= TIE].sum(axis=1) >= 1).any()
        stuck = stands_still & (low < 0) & (high > 0)
        return (low < high) & (np.isinf(low) | np.isinf(high) | stuck)

    def describe(self, row: Row) -> str:
        theta = row.theta.round(7) + 0.0
        (low, high), (down, up) = theta[0], row.messages
        if low == high and (down == up or (np.isinf(low) and not self.regions(row)[2])):
            return f"always send {down}"
        if high == -np.inf and not self.regions(row)[0]:
            return f"always send {up}"
        if low == np.inf:
            return f"after one sample, send {down} if L < inf, else {up}"
        if low == high:
            return f"after one sample, send {down} if L <= {low:.6g}, else {up}"
        text = f"stop with {down} once sum L <= {low:.6g}, with {up} once sum L >= {high:.6g}"
        if self.closed:
            step = int((row.theta[:, 0] == row.theta[:, 1]).argmax())
            return f"{text}, closing in to {theta[step, 0]:.6g} at sample {step + 1}"
        return text if self.steps == 1 else f"{text}, varying over {self.steps} samples"

    def actions(self, row: Row) -> Iterator[Action]:
        down, up = row.messages.tolist()
        before = None
        for step, (low, high) in enumerate(row.theta.tolist(), 1):
            if (low, high) == before:
                continue
            before = low, high
            if low == np.inf:
                # An infinite sum still takes the upper exit.
                low = high = np.finfo(float).max.item()
            yield Action(down, "sum L", -np.inf, low, "right", step)
            if low == high:
                yield Action(up, "sum L", high, np.inf, "neither", step)
                return
            yield Action(UNDECIDED, "sum L", low, high, "neither", step)
            yield Action(up, "sum L", high, np.inf, "left", step)

    @property
    def manner(self) -> str:
        return f"sequentially, horizon {self.steps}" if self.closed else "sequentially"

    @property
    def notes(self) -> list[str]:
        return ["L is the natural log of a sample's likelihood ratio.", *super().notes]

    def aligned(self, thetas: Sequence[Array]) -> Array:
        """Give all rows as many steps. At a horizon, two thresholds give way to their mean."""
        longest = max(map(len, thetas))
        if self.closed and longest > self.steps:
            raise InputError(
                f"there are thresholds for {longest} steps, but the horizon is {self.steps}."
            )
        steps = np.arange(max(longest, self.steps))
        theta = np.array([rows[np.minimum(steps, len(rows) - 1)] for rows in thetas])
        if self.closed:
            low, high = theta[:, -1].T
            with np.errstate(invalid="ignore"):
                middle = np.where(np.isfinite(low + high), (low + high) / 2, np.clip(0, low, high))
            theta[:, -1] = middle[:, None]
        return theta

    def fitted_to(self, theta: Array) -> "Sequential":
        closed = bool((theta[:, -1, 0] == theta[:, -1, 1]).all())
        return replace(self, steps=theta.shape[1], closed=closed)
