"""A test with memory: it sums the log-likelihood ratios of its samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import TIE
from dagdetect._rules.form import UNDECIDED, Action, Member, NodeRule, Row
from dagdetect._rules.model import Precision, RuleModel, Watch
from dagdetect._rules.sequential.model import SequentialModel
from dagdetect._rules.sequential.stretched import Stretched
from dagdetect._rules.stopping import Stopping
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array


@dataclass(frozen=True)
class Sequential(Stopping):
    test = "memory"

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> RuleModel:
        return SequentialModel(self, self.law(members[0].sensor), watch, precision)

    def with_missing(self, model: RuleModel, sensor: Sensor | None, missing: float) -> RuleModel:
        assert isinstance(model, SequentialModel)
        return Stretched(model, missing) if missing else model

    def path(self, ratios: Array, total: Array | float = 0.0) -> Array:
        # Opposite infinities can meet only after the first of them has stopped the test.
        with np.errstate(invalid="ignore"):
            return np.cumsum(ratios, axis=1) + np.reshape(total, (-1, 1))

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
