"""An early node with a sensor: one running sum, and a pair of thresholds for each parent tuple."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.early.discrete_sum import discrete_sum
from dagdetect._rules.early.grid_sum import GridSum
from dagdetect._rules.early.own_sum import OwnSum
from dagdetect._rules.form import Member, NodeRule, Row, complete_rows
from dagdetect._rules.model import Gradient, Outcome, Precision, RuleModel, Watch
from dagdetect._rules.sequential.form import Sequential
from dagdetect._rules.sequential.grid import kernel
from dagdetect._rules.sequential.model import SequentialModel
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array

#: An infinite threshold is priced as one that lies this far out.
_FARTHEST = 1e3
#: For estimates of time: the steps for which a typical node is followed, and its grid's points.
_TYPICAL_STEPS, _TYPICAL_POINTS = 100, 40
#: Of more rows than this, most are left out of a step, as hardly any mass is there.
_MOST_LIVE_ROWS = 600


@dataclass(frozen=True)
class EarlySequential(Sequential):
    """Thresholds that vary go by the step, whether or not every step had a reading."""

    test = "early memory"
    early = True

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        return EarlySequentialModel(
            self, self.searched_law(members[0].sensor, precision), precision
        )

    def with_missing(self, model: RuleModel, sensor: Sensor | None, missing: float) -> RuleModel:
        assert isinstance(model, EarlySequentialModel)
        model = copy(model)
        model.missing = missing
        return model

    @property
    def notes(self) -> list[str]:
        kept = "A node that does not wait keeps its sum from step 1; messages move its thresholds."
        return [*super().notes, kept]

    def for_one_tuple(self) -> Sequential:
        return Sequential(self.levels, self.statistic, self.steps, self.closed)

    def describe(self, row: Row) -> str:
        (low, high), (down, up) = row.theta[0].round(7) + 0.0, row.messages
        if low == high and down != up and np.isfinite(low):
            return f"stop with {down} if sum L <= {low:.6g}, else with {up}"
        return super().describe(row)

    def endless(self, rule: NodeRule, sensor: Sensor | None) -> Array:
        """The other rows end when a parent decides."""
        return super().endless(rule, sensor) & complete_rows(rule.arrivals, rule.weights)

    def curtailed(self, theta: Array) -> Array:
        """No exit is certain while a message can still change the thresholds."""
        return theta


class EarlySequentialModel(SequentialModel):
    """The outcome is the thresholds themselves, so that their price is their gradient."""

    #: The probability that a step has no reading.
    missing = 0.0

    def __init__(self, form: EarlySequential, law: Law, precision: Precision) -> None:
        super().__init__(form, law, "all", precision)
        self.on_grid, self.stepwise = True, False
        # Every tuple has a grid, so it pays to begin a level coarser where the density is smooth.
        if self.smooth and not len(kernel(self.law, 0).rough) and not len(self.law.atoms[0]):
            self.fineness -= 1

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        table = theta.clip(-_FARTHEST, _FARTHEST).reshape(len(theta), -1, theta.shape[-1])

        def gradient(prices: Outcome) -> Array:
            return prices.table.reshape(2, *theta.shape)

        return Outcome(np.stack([table, table])), gradient if self.smooth else None

    def own_sum(self, theta: Array, messages: Array, complete: Array, heard_by: int) -> OwnSum:
        """Return the sum of a node whose parents have all decided by the step `heard_by`."""
        thresholds = self._within_reach(theta.swapaxes(0, 1), complete, heard_by)
        sent = 1.0 * (messages[..., None] == np.arange(self.form.levels))
        kind = GridSum if self.smooth else discrete_sum
        return kind(self.law, self.fineness, self.missing, thresholds, sent)

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        """A step down the gradient is as near to one as the prices can tell."""
        return theta, messages

    def grid_operations(self, theta: Array) -> float:
        rows = theta.shape[-1]
        points = _TYPICAL_POINTS << (self.fineness + 1)
        return 20.0 * min(rows, _MOST_LIVE_ROWS) * points**2 * _TYPICAL_STEPS

    def _within_reach(self, thresholds: Array, complete: Array, heard_by: int) -> Array:
        """Bring the thresholds ``(T, B, 2, R)`` that no sum can get to within reach."""
        steps = self.form.steps + heard_by
        mean, deviation = self.law.moments
        far = steps * np.abs(mean).max() + (8 * np.sqrt(steps) + 40) * deviation.max() + 1
        # A complete row holds for ever, so a sum that once lies between its ends can get to both.
        low, high = lasting_ends = thresholds[-1].swapaxes(0, 1)
        lasting = complete & (low < high) & (low < far) & (high > -far)
        far = max(far, np.abs(lasting_ends[:, lasting]).max(initial=0))
        return np.clip(thresholds, -far, far)
