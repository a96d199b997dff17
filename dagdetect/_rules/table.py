"""A finished rule as plain arrays, and the one step that runs it.

Every form of rule compiles to a `RuleTable`, and whatever runs a design reads only that. In a step:

1. The messages heard pick a *row*.
2. The reading gives a *score*, which a test with memory adds to its sum.
3. The row's cuts put the score in a *slot*, whose action is a message or "go on".
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._rules.missing import is_absent
from dagdetect._sensors import Sensor
from dagdetect._sensors.base.choice import cheapest
from dagdetect._util.types import Array

#: In place of a message or a row: the node has not decided, and goes on.
UNDECIDED = -1
#: An infinite log ratio counts as this, so that sums stay finite and pass infinite cuts.
LARGEST_RATIO = 1e300


class ScoreKind(Enum):
    """What a rule makes of a reading."""

    #: The rule takes no reading, and has one slot.
    NONE = auto()
    READING = auto()
    #: The number of a category, which is also its slot.
    CATEGORY = auto()
    LOG_RATIO = auto()
    #: One for each hypothesis. The slot is the one with the least expected cost.
    LOG_LIKELIHOODS = auto()


@dataclass(frozen=True, eq=False)
class RuleTable:
    #: ``(rows, slots + 1)``: a message or UNDECIDED. The last is for a missing reading.
    actions: Array
    score: ScoreKind = ScoreKind.NONE
    #: The sensor whose likelihoods give the score, or whose support a reading is moved into.
    statistic: Sensor | None = None
    #: ``(rows, steps, slots - 1)``. A score on a cut is below it, and the last step's cuts hold on.
    cuts: Array | None = None
    #: ``(rows, H, slots)``, in place of cuts for LOG_LIKELIHOODS.
    costs: Array | None = None
    keeps_sum: bool = False
    #: For each parent, what each arrival adds to the row's number; see `row_of`.
    weights: Sequence[Array] = ()
    #: If not, the node acts from step 1, and a parent's last arrival is UNDECIDED. Its cuts then go
    #: by the step, and otherwise by the readings that have arrived.
    waits: bool = True

    @cached_property
    def once(self) -> bool:
        """Whether the node always decides in its first step."""
        return self.waits and not (self.actions == UNDECIDED).any()

    @np.errstate(all="ignore")
    def scores(self, readings: Array) -> Array:
        """Return the score of each checked reading, and NaN for one that is missing."""
        if (sensor := self.statistic) is None:
            return readings
        if not (absent := is_absent(sensor, readings)).any():
            return self._scores(sensor, readings)
        shape = absent.shape if self.costs is None else (*absent.shape, sensor.hypotheses)
        scores = np.full(shape, np.nan)
        if not absent.all():
            scores[~absent] = self._scores(sensor, readings[~absent])
        return scores

    def action(self, row: Any, step: Any, score: Any) -> Any:
        """Return what the node does at a `score`, or at its sum, after so many earlier steps.

        The arguments are numbers, or arrays that broadcast together. A NaN is a missing reading.
        """
        width = self.actions.shape[1]
        if self.costs is not None:
            assert self.statistic is not None
            costs = np.moveaxis(self.costs[np.broadcast_to(row, score.shape[:-1])], -2, 0)
            logs = np.moveaxis(score, -1, 0)
            slot = np.where(
                np.isnan(logs[0]), width - 1, cheapest(costs, logs, self.statistic._tie)
            )
        elif self.score is ScoreKind.CATEGORY:
            slot = np.nan_to_num(score, nan=width - 1).astype(np.intp)
        else:
            steps, cuts = self._cuts_by_place
            place = row if steps == 1 else row * steps + np.minimum(step, steps - 1)
            # Only NaN differs from itself. It starts in the last slot, and passes no cut.
            slot = (score != score) * (width - 1)
            for cut in cuts:
                slot += score > cut[place]
        return self._flat_actions[row * width + slot]

    def _scores(self, sensor: Sensor, readings: Array) -> Array:
        if self.score is ScoreKind.LOG_RATIO:
            return np.clip(sensor._statistic(readings), -LARGEST_RATIO, LARGEST_RATIO)
        if self.score is ScoreKind.LOG_LIKELIHOODS:
            return np.moveaxis(sensor._extended_scores(readings), 0, -1)
        return sensor._extended(readings)

    @cached_property
    def _cuts_by_place(self) -> tuple[int, list[Array]]:
        """The number of steps, and each cut as a flat array over the rows and steps."""
        if self.cuts is None:
            return 1, []
        return self.cuts.shape[1], [cut.ravel() for cut in np.moveaxis(self.cuts, -1, 0)]

    @cached_property
    def _flat_actions(self) -> Array:
        return self.actions.ravel().astype(np.int32)


def tuple_weights(arrivals: Sequence[int]) -> list[Array]:
    """Return weights that add up to the number of a parent tuple, in lexicographic order."""
    return [np.arange(size) * math.prod(arrivals[k + 1 :]) for k, size in enumerate(arrivals)]


def row_of(weights: Sequence[Array], received: Iterable[Any]) -> Any:
    """Return the row for the messages received: the sum of their weights.

    Where a message has a weight for each hypothesis, the row is the first with the highest sum.
    """
    total: Any = 0
    for own, message in zip(weights, received, strict=True):
        total = total + own[message]
    return total.argmax(axis=-1) if weights and weights[0].ndim > 1 else total
