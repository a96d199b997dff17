"""No sensor: each parent tuple has its message."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdetect._laws import Region
from dagdetect._rules.form import Action, Form, Member, Row
from dagdetect._rules.model import Guess, Outcome, Precision, RuleModel, Watch, to_messages
from dagdetect._rules.regions import even_costs, no_thresholds
from dagdetect._rules.table import RuleTable
from dagdetect._rules.threshold import each_message_once, ladder, read_thresholds
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array


@dataclass(frozen=True)
class Lookup(Form):
    """A row has one message. With two hypotheses it reads as a threshold rule whose L is 0."""

    hypotheses: int = 2

    @property
    def shape(self) -> tuple[int, int]:
        return 0, 0

    @property
    def slots(self) -> int:
        return 1

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        return LookupModel(self.levels, hypotheses)

    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        return RuleTable(messages.repeat(2, axis=1))

    def regions(self, row: Row) -> tuple[Region, ...]:
        always, never = Region([(-np.inf, np.inf)]), Region()
        return tuple(always if m == row.messages[0] else never for m in range(self.levels))

    def thresholds(self, row: Row) -> tuple[Array | None, tuple[int, ...]]:
        if self.hypotheses > 2:
            return None, tuple(range(self.levels))
        return each_message_once(np.zeros(0), row.messages, self.levels)

    def actions(self, row: Row) -> Iterator[Action]:
        yield Action(int(row.messages[0]))

    def read(self, given: Any) -> Row:
        if self.hypotheses > 2:
            raise no_thresholds()
        message = (read_thresholds(given, self.levels) < 0).sum()
        return Row(np.zeros(self.shape), np.array([message]))


class LookupModel(RuleModel):
    def __init__(self, levels: int, hypotheses: int) -> None:
        self.levels, self.hypotheses = levels, hypotheses

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, None]:
        certain = np.ones((self.hypotheses, *messages.shape))
        return Outcome(to_messages(certain, messages, self.levels)), None

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        return theta, prices.table.sum(axis=0).argmin(axis=1, keepdims=True)

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        batch, rows = guess.spacing.shape
        if len(guess.evidence) == 2:
            messages = (ladder(guess, self.levels) < 0).sum(axis=1, keepdims=True)
        else:
            messages = even_costs(guess, self.levels).sum(axis=1).argmin(1, keepdims=True)
        return np.zeros((batch, 0, 0, rows)), messages

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        others = (messages + np.arange(1, self.levels)[:, None, None]) % self.levels
        return theta.repeat(len(others), axis=0), others
