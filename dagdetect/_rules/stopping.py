"""What the tests with and without memory share: they sample until a statistic leaves an interval.

A test stops at the lower exit when the statistic is at most its lower threshold, and otherwise at
the upper exit when the statistic is at least its upper threshold.
"""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import TIE, Law, Region, blurred
from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._rules.envelope import lower_envelope
from dagdetect._rules.form import Form, NodeRule, Row, read_steps
from dagdetect._rules.model import (
    Outcome,
    Precision,
    RuleModel,
    Watch,
    extend,
    rising_messages,
    stopping_costs,
    to_slots,
)
from dagdetect._rules.table import LARGEST_RATIO, UNDECIDED, RuleTable, ScoreKind
from dagdetect._rules.threshold import has_finite_atoms
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array

#: The noise of a stand-in has at most this share of the deviation of the sensor's own ratio.
_MOST_BLUR = 0.4


@dataclass(frozen=True)
class Stopping(Form):
    """A row has a lower and an upper threshold for each step, and a message for each exit."""

    statistic: Sensor

    sequential = True
    #: Whether the thresholds apply to the sum of the log ratios, or to the latest alone.
    keeps_sum: ClassVar[bool] = True

    @property
    def shape(self) -> tuple[int, int]:
        return self.steps, 2

    @property
    def slots(self) -> int:
        return 2

    @abstractmethod
    def endless(self, rule: NodeRule, sensor: Sensor | None) -> Array:
        """Mark the rows that may never stop."""

    @abstractmethod
    def with_missing(self, model: RuleModel, sensor: Sensor | None, missing: float) -> RuleModel:
        """Return the model of a test that lets a step without a reading pass."""

    def model_key(self, sensor: Sensor | None, watch: Watch) -> Hashable:
        return self, sensor, watch

    def check_runs(self, rule: NodeRule, sensor: Sensor | None) -> None:
        super().check_runs(rule, sensor)
        if (endless := self.endless(rule, sensor)).any():
            raise InputError(
                f"with the thresholds {rule.theta[endless][0, -1].tolist()} the test may never "
                "stop. Bring them closer together."
            )

    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        # An infinite ratio takes the exit on its own side, even past an infinite threshold.
        low, high = np.moveaxis(theta.clip(-LARGEST_RATIO / 2, LARGEST_RATIO / 2), -1, 0)
        cuts = np.stack([low + TIE, np.maximum(low + TIE, np.nextafter(high - TIE, -np.inf))], -1)
        # The test goes on between its cuts, and where a reading is missing.
        actions = np.insert(messages, [1, 2], UNDECIDED, axis=1)
        return RuleTable(
            actions, ScoreKind.LOG_RATIO, self.statistic, cuts, keeps_sum=self.keeps_sum
        )

    def regions(self, row: Row) -> tuple[Region, ...]:
        low, high = map(float, exit_thresholds(self.statistic._law, *row.theta[0]))
        ends = pairwise([-np.inf, low, high, np.inf])
        return tuple(self.statistic._region(*pair) for pair in ends)

    def thresholds(self, row: Row) -> tuple[Array, tuple[int, ...]]:
        return row.theta if self.steps > 1 else row.theta[0], self.outcomes(row)

    def outcomes(self, row: Row) -> tuple[int, ...]:
        return int(row.messages[0]), UNDECIDED, int(row.messages[1])

    def name_of(self, message: int) -> str:
        return "go on" if message == UNDECIDED else f"stop with {message}"

    @property
    def notes(self) -> list[str]:
        if self.levels == 2:
            return []
        return [
            "A sequential test has two exits, so it uses two of its levels for each parent tuple."
        ]

    def read(self, given: Any) -> Row:
        steps = read_steps(given)
        if any(len(step) not in (1, 2) for step in steps):
            raise InputError(
                f"a sequential test has a lower and an upper threshold, not {given!r}."
            )
        return Row(np.array([step[[0, -1]] for step in steps]), np.array([0, self.levels - 1]))


class StoppingModel(RuleModel):
    def __init__(self, form: Stopping, law: Law, watch: Watch, precision: Precision) -> None:
        self.form, self.watch, self.precision = form, watch, precision
        self.law = law = stand_in(law) if precision.relaxed else law
        self.smooth, self.has_jumps = not law.discrete, has_finite_atoms(law)

    def _interval(self, middle: Array, half: Array) -> tuple[Array, Array]:
        """Return tests from ``middle - half`` to ``middle + half``, closing in on any horizon."""
        steps = self.form.steps
        taper = np.ones(steps)
        if self.form.closed:
            taper = np.sqrt(np.append(np.linspace(1, 0, steps)[:-1], 0))
        offsets = taper[:, None, None] * np.array([-1.0, 1.0])[:, None]
        theta = middle[:, None, None] + half[:, None, None] * offsets
        return theta, rising_messages(2, self.form.levels, *middle.shape)


def exit_thresholds(law: Law, low: Array, high: Array) -> tuple[Array, Array]:
    """Restate a test's thresholds as `Law.tails` reads them, where a tie goes down."""
    if not len(law.atoms[0]):
        return low, high
    low, high = np.clip(low, -1e300, 1e300), np.clip(high, -1e300, 1e300)
    return low, np.maximum(low, high - 2 * TIE)


def exit_prices(prices: Outcome, messages: Array, steps: int) -> Array:
    """Fold all prices into one for each exit and stopping time, ``(H, B, 2, R, steps)``."""
    n = np.arange(1, steps + 1)
    total = to_slots(prices.table, messages)[..., None] + np.zeros(steps)
    if prices.times is not None:
        total += to_slots(extend(prices.times, steps), messages)
    for price, figure in ((prices.samples, n), (prices.stopping, stopping_costs(steps))):
        if price is not None:
            total += price[:, :, None, :, None] * figure
    return total


def best_exits(prices: Array) -> tuple[Array, Array]:
    """Return the best message for each exit, and the threshold at which the two cost the same."""
    messages = np.concatenate(list(prices.argmin(axis=2, keepdims=True)), axis=1)
    threshold, slots = lower_envelope(to_slots(prices, messages))
    return threshold[:, 0], np.take_along_axis(messages, slots, axis=1)


@lru_cache(maxsize=256)
def stand_in(law: Law) -> Law:
    """Blur a discrete law just enough to hide its atoms."""
    if not law.discrete:
        return law
    values, masses = law.atoms
    likely = values[np.isfinite(values) & (masses.max(axis=0) > 1e-3)]
    size = law.spread or float(np.abs(likely).max(initial=0)) or 1.0
    gap = float(np.diff(likely).max(initial=0)) or size
    # A third of the widest gap hides it; the limits keep the stand-in close to the sensor.
    return blurred(law, float(np.clip(0.3 * gap, 0.1 * size, _MOST_BLUR * size)))


@lru_cache(maxsize=256)
def fair_stand_in(law: Law) -> Law:
    """Weaken a discrete law by as much evidence as its blur adds, and blur it.

    Otherwise a search among long tests would give the work to this sensor, and not to a better one.
    """
    values, masses = law.atoms
    if not np.isfinite(values).all():
        return stand_in(law)
    # Tilting each hypothesis towards the other shrinks the ratio, and leaves it a true one.
    tilt = (1 - np.sqrt(1 - _MOST_BLUR**2)) / 2
    tilted = masses * np.exp(tilt * np.outer([1, -1], values))
    totals = tilted.sum(axis=1)
    ratios = (1 - 2 * tilt) * values + np.log(totals[0] / totals[1])
    return blurred(
        DiscreteLaw(ratios, tilted / totals[:, None], law.error), _MOST_BLUR * law.spread
    )
