"""An early node without a sensor: each parent tuple has its message, or says to go on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import Region
from dagdetect._rules.early.own_sum import OwnSum, Steps
from dagdetect._rules.form import Action, Member, NodeRule, Row, complete_rows, read_steps
from dagdetect._rules.lookup import Lookup, LookupModel
from dagdetect._rules.model import Guess, Outcome, Precision, RuleModel, Watch
from dagdetect._rules.table import UNDECIDED, RuleTable
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array


@dataclass(frozen=True)
class EarlyLookup(Lookup):
    """A row's one number is 1 if the node goes on listening, and 0 if it sends its message."""

    test = "early lookup"
    numbers = "goes_on"
    early = True

    @property
    def shape(self) -> tuple[int, int]:
        return 1, 1

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        marks = [
            np.zeros(own.rows, bool) if own.complete is None else own.complete for own in members
        ]
        return EarlyLookupModel(self.levels, np.concatenate(marks))

    def with_missing(self, model: RuleModel, sensor: Sensor | None, missing: float) -> RuleModel:
        return model

    def check_runs(self, rule: NodeRule, sensor: Sensor | None) -> None:
        if rule.theta[complete_rows(rule.arrivals, rule.weights)].any():
            raise InputError(
                "it goes on after it has heard every parent, and so would never decide. Give "
                "those parent tuples one threshold, or two on the same side of 0."
            )

    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        return super().compiled(theta, np.where(theta[:, 0], UNDECIDED, messages), sensor)

    def regions(self, row: Row) -> tuple[Region, ...]:
        return (Region(),) * self.levels if row.theta.any() else super().regions(row)

    def thresholds(self, row: Row) -> tuple[Array, tuple[int, ...]]:
        """Read as a sequential test whose sum is always 0."""
        message, top = int(row.messages[0]), self.levels - 1
        if row.theta.any():
            return np.array([-np.inf, np.inf]), (0, UNDECIDED, top)
        if message == top:
            return np.array([-np.inf, -np.inf]), (0, UNDECIDED, top)
        return np.array([np.inf, np.inf]), (message, UNDECIDED, top)

    def describe(self, row: Row) -> str:
        return "go on" if row.theta.any() else f"stop with {row.messages[0]}"

    def actions(self, row: Row) -> Iterator[Action]:
        yield Action(UNDECIDED if row.theta.any() else int(row.messages[0]))

    def read(self, given: Any) -> Row:
        thresholds, *later = read_steps(given)
        if later or len(thresholds) not in (1, 2):
            raise InputError(
                "it has no sensor and does not wait, so it compares 0 with a lower and an upper "
                f"threshold, and goes on between them. Give one such pair, not {given!r}."
            )
        low, high = thresholds[[0, -1]]
        message = 0 if low >= 0 else self.levels - 1
        return Row(np.full(self.shape, float(low < 0 < high)), np.array([message]))

    def in_order(self, theta: Array) -> bool:
        return bool(np.isin(theta, (0, 1)).all())


class EarlyLookupModel(LookupModel):
    """The outcome is what each row sends in a step: nothing, if it goes on."""

    def __init__(self, levels: int, complete: Array) -> None:
        super().__init__(levels, hypotheses=2)
        self.may_go_on = ~complete

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, None]:
        return Outcome(super().outcome(theta, messages)[0].table * (1 - theta[:, 0])), None

    def own_sum(self, theta: Array, messages: Array, complete: Array, heard_by: int) -> OwnSum:
        return _NoSum(self.outcome(theta, messages)[0].table[0])

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        """Take one step of policy iteration. A price is that of stopping, less that of going on."""
        stopping = prices.table.sum(axis=0)
        goes_on = (stopping.min(axis=1) > 0) & self.may_go_on
        return 1.0 * goes_on[:, None, None], stopping.argmin(axis=1, keepdims=True)

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        goes_on = (np.abs(guess.threshold) < guess.log_odds) & self.may_go_on
        return 1.0 * goes_on[:, None, None], super().initial(guess)[1]

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        stopping = np.arange(self.levels)[:, None, None] + np.zeros_like(messages)
        thetas = [np.zeros_like(theta)] * self.levels + [np.zeros_like(theta) + self.may_go_on]
        return np.concatenate(thetas), np.concatenate([stopping, messages])


class _NoSum(OwnSum):
    """One point, and an exit for each message."""

    size, start = 1, 0
    # Policy iteration needs the price of going on where the node now stops.
    prunes = False

    def __init__(self, table: Array) -> None:
        self.leaving, (batch, levels, rows) = table, table.shape
        self.sent = np.broadcast_to(np.eye(levels)[:, None], (batch, levels, rows, levels))

    def steps(self, rows: Array, points: slice, taken: int, count: int) -> Steps:
        leaving = self.leaving.take(rows, axis=-1)[None, None, ..., None]
        return Steps(None, leaving, 1 - leaving.sum(axis=-3), np.ones_like(leaving))
