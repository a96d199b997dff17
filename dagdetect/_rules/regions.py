"""More than two hypotheses: send the message m with the least sum over h of theta[h, m] p_h(x)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import Region
from dagdetect._rules.envelope import PRICE_ROUNDING
from dagdetect._rules.form import Form, Member, NodeRule, Row
from dagdetect._rules.model import Guess, Outcome, Precision, RuleModel, Watch
from dagdetect._rules.table import RuleTable, ScoreKind
from dagdetect._sensors import Sensor
from dagdetect._sensors.base import Continuous
from dagdetect._sensors.base.choice import cheapest
from dagdetect._sensors.mixture import plain
from dagdetect._util.types import Array


@dataclass(frozen=True)
class Regions(Form):
    """A row has a cost for each hypothesis and message."""

    statistic: Sensor

    @property
    def shape(self) -> tuple[int, int]:
        return self.statistic.hypotheses, self.levels

    @property
    def slots(self) -> int:
        return 0

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        sensor = members[0].sensor or self.statistic
        rough = precision.rough and sensor == self.statistic
        if rough and not sensor._reading_shape and isinstance(own := plain(sensor), Continuous):
            return RegionsModel(self, own._rough_partition)
        return RegionsModel(self, partial(self.statistic._partition_under, sensor))

    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        # A missing reading is as likely under one hypothesis as under another.
        equal = np.zeros((self.statistic.hypotheses, 1))
        if_missing = cheapest(np.moveaxis(theta, 1, 0), equal, self.statistic._tie)
        actions = np.c_[np.tile(np.arange(self.levels), (len(theta), 1)), if_missing]
        return RuleTable(actions, ScoreKind.LOG_LIKELIHOODS, self.statistic, costs=theta)

    def regions(self, row: Row) -> tuple[Region, ...]:
        return self.statistic._cells(row.theta)

    def thresholds(self, row: Row) -> tuple[None, tuple[int, ...]]:
        return None, tuple(range(self.levels))

    def read(self, given: Any) -> Row:
        raise no_thresholds()

    def sending(self, messages: Array) -> tuple[Array, Array]:
        theta, slots = super().sending(messages)
        return theta + (np.arange(self.levels) != messages[:, None, None]), slots

    def in_order(self, theta: Array) -> bool:
        return True

    def renumbered(self, rule: NodeRule, order: Array) -> NodeRule:
        return replace(rule, theta=rule.theta[..., order])


class RegionsModel(RuleModel):
    def __init__(self, form: Regions, partition: Callable[[Array], Array]) -> None:
        #: Maps costs ``(rows, H, L)`` to P_h(message), ``(H, rows, L)``.
        self.form, self.partition = form, partition

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, None]:
        costs = np.moveaxis(theta, -1, 1).reshape(-1, *self.form.shape)
        table = self.partition(costs)
        table = table.reshape(len(table), len(theta), -1, self.form.levels)
        return Outcome(table.swapaxes(2, 3)), None

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        regret = prices.table - prices.table.min(axis=2, keepdims=True)
        regret[regret <= PRICE_ROUNDING * np.abs(prices.table)] = 0
        scale = np.maximum(regret.max(axis=(0, 2), keepdims=True), 1e-300)
        return (regret / scale).swapaxes(0, 1), messages

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        batch, rows = guess.spacing.shape
        return even_costs(guess, self.form.levels), np.zeros((batch, 0, rows), np.intp)


def even_costs(guess: Guess, levels: int) -> Array:
    """Return ``(B, H, L, R)`` costs that spread the messages evenly over the hypotheses."""
    hypotheses = len(guess.evidence)
    distance = np.arange(hypotheses)[:, None] - np.linspace(0, hypotheses - 1, levels)
    loss = np.minimum(distance**2, 1 if levels >= hypotheses else np.inf)
    weight = np.exp(guess.evidence - guess.evidence.max(axis=0)).swapaxes(0, 1)
    return weight[:, :, None] * loss[:, :, None]


def no_thresholds() -> InputError:
    return InputError(
        "with more than two hypotheses a rule has no thresholds. Give the Rule objects of "
        "another design instead, or use optimize."
    )
