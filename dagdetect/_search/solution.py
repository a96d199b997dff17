"""What a search returns."""

from dataclasses import dataclass
from typing import NamedTuple

from dagdetect._design import ROUNDING, Assessment, Scheme
from dagdetect._objectives import Objective


@dataclass(frozen=True)
class Search:
    """How a search went."""

    starts: int
    #: How many starts came within 0.01 % of the best.
    reached: int
    converged: bool
    #: What the reader of the report should know.
    notes: tuple[str, ...] = ()


class Solution(NamedTuple):
    scheme: Scheme
    assessment: Assessment
    #: None for thresholds that a user gave.
    search: Search | None


def limited_errors(objective: Objective, assessment: Assessment) -> tuple[float, ...]:
    """Return the error that each of the objective's limits applies to."""
    overall = (float(assessment.confusion[h, d]) for _, h, d, _ in objective._limits)
    return assessment.step_errors or tuple(overall)


def overshoot(objective: Objective, assessment: Assessment) -> float:
    """Return the largest error as a multiple of its limit, or 1 if the limits are met."""
    pairs = zip(limited_errors(objective, assessment), objective._limits, strict=True)
    worst = max((error / limit.level for error, limit in pairs), default=0.0)
    return worst if worst > 1 + ROUNDING else 1.0


def merit_of(objective: Objective, solution: Solution) -> tuple[float, float]:
    """Rank solutions: those within the limits come first, by their value."""
    return overshoot(objective, solution.assessment), solution.assessment.value
