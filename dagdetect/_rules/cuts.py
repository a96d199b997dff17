"""A trained rule: the message depends on the interval that the reading itself falls in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from dagdetect._laws import Law, Region
from dagdetect._rules.by_regions import ByRegions
from dagdetect._rules.form import Form, Member, Row
from dagdetect._rules.model import Precision, RuleModel, Watch
from dagdetect._rules.table import RuleTable, ScoreKind
from dagdetect._sensors import Sensor
from dagdetect._sensors.unmodelled import no_model
from dagdetect._util.types import Array


@dataclass(frozen=True)
class Cuts(Form):
    """A row has its cuts, a message between each two, and a last one for a missing reading.

    A row that needs fewer cuts than another ends in cuts at infinity. A sensor of categories has no
    cuts, and a message for each category.
    """

    statistic: Sensor
    cuts: int = 0

    numbers = "cuts"

    @property
    def shape(self) -> tuple[int, int]:
        return (1, self.cuts) if self.cuts else (0, 0)

    @property
    def slots(self) -> int:
        return (len(self.statistic._categories or ()) or self.cuts + 1) + 1

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        sensor = members[0].sensor or self.statistic
        return ByRegions(lambda *row: self.regions(Row(*row)), sensor._probability)

    def law(self, sensor: Sensor | None) -> Law:
        """The rule has no ratio of its own. That of the readings tells how accurate they are."""
        return (sensor or self.statistic)._law

    def compiled(self, theta: Array, messages: Array, sensor: Sensor | None) -> RuleTable:
        if self.statistic._categories:
            return RuleTable(messages, ScoreKind.CATEGORY)
        return RuleTable(messages, ScoreKind.READING, cuts=theta.reshape(len(theta), 1, self.cuts))

    def regions(self, row: Row) -> tuple[Region, ...]:
        names = self.statistic._categories
        if names:
            slots = [(float(code), float(code)) for code in range(len(names))]
        else:
            slots = list(pairwise([-np.inf, *row.theta.ravel().tolist(), np.inf]))
        parts = list(zip(slots, row.messages.tolist(), strict=False))
        return tuple(
            Region([ends for ends, sent in parts if sent == message], bool(names), categories=names)
            for message in range(self.levels)
        )

    def thresholds(self, row: Row) -> tuple[Array | None, tuple[int, ...]]:
        if self.statistic._categories:
            return None, tuple(range(self.levels))
        cuts = row.theta[np.isfinite(row.theta)]
        return cuts, tuple(row.messages[: len(cuts) + 1].tolist())

    def most_open(self, theta: Array) -> int:
        cut = np.flatnonzero(np.isfinite(theta).any(axis=(1, 2)))
        return int(cut[len(cut) // 2]) if len(cut) else len(theta) // 2

    def read(self, given: Any) -> Row:
        raise no_model("A threshold on the likelihood ratio")

    def fitted_to(self, theta: Array) -> "Cuts":
        return replace(self, cuts=theta.shape[2])
