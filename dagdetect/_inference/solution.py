"""Rules with their figures, and a record of where they come from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dagdetect._inference.criterion import ROUNDING, Criterion, Limit
from dagdetect._inference.layout import RuleSet
from dagdetect._inference.performance import Performance
from dagdetect._util.types import Array

#: A value that is above the least possible one by this share of it differs only by rounding.
_AT_THE_LEAST = 1e-12
#: The result of a search is in doubt if no more than this share of the starts, or one, reached it.
_DOUBTFUL_SHARE = 0.15


@dataclass(frozen=True)
class SearchRecord:
    """How a search went."""

    starts: int
    #: How many starts came near enough to the best to count as the same optimum.
    reached: int
    converged: bool
    #: What the reader of the report should know.
    notes: tuple[str, ...] = ()

    @property
    def in_doubt(self) -> bool:
        """Whether so few starts agree that a better optimum may well have been missed."""
        return self.reached <= max(_DOUBTFUL_SHARE * self.starts, 1)


class HeldOut(NamedTuple):
    """The rows that a trained design was measured on."""

    #: ``[hypothesis, decision]``.
    counts: Array
    #: What the figures and any limit rest on.
    notes: tuple[str, ...]
    #: How many rows of each hypothesis are worth an independent one; None if all are independent.
    redundancy: tuple[float, ...] | None = None


class Solution(NamedTuple):
    rule_set: RuleSet
    performance: Performance
    #: None for rules that no search in this world has made.
    record: SearchRecord | None
    #: Where such rules come from, for the report, if a user did not give them.
    origin: tuple[str, ...] = ()
    held_out: HeldOut | None = None

    def score(self, limits: Sequence[Limit]) -> tuple[float, float]:
        """Lower is better: solutions within the limits come first, by their value."""
        return overshoot(limits, self.performance), self.performance.value

    def beats(self, other: "Solution", limits: Sequence[Limit], tolerance: float) -> bool:
        """Whether this solution is better than the other by more than a relative margin."""
        past, value = other.score(limits)
        return self.score(limits) < (past, value - tolerance * abs(value))

    def is_unbeatable(self, criterion: Criterion) -> bool:
        """Whether the limits are met at the least value that any design could have."""
        least = criterion.least_value(self.rule_set.world)
        room = _AT_THE_LEAST * (max(least, 0) + criterion.evaluator.offset)
        return self.score(criterion.limits) <= (1, least + room)


def overshoot(limits: Sequence[Limit], performance: Performance) -> float:
    """Return the largest error as a multiple of its limit, or 1 if the limits are met."""
    pairs = zip(performance.limited_errors, limits, strict=True)
    worst = max((error / limit.most for error, limit in pairs), default=0.0)
    return worst if worst > 1 + ROUNDING else 1.0
