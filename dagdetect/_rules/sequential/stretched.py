"""A test with memory whose readings are sometimes missing: the same walk, in stretched time.

The thresholds go by the readings that arrived, so the exits keep their probabilities. With q the
chance of a reading, E[N] grows by 1 / q, and E[N(N+1)/2] by 1 / q^2.
"""

import math

import numpy as np

from dagdetect._rules.model import Adapted, Gradient, Outcome, extend
from dagdetect._rules.sequential.idle import last_step, prices_by_move, stretched
from dagdetect._rules.sequential.model import SequentialModel
from dagdetect._util.types import Array


class Stretched(Adapted):
    inner: SequentialModel

    def __init__(self, inner: SequentialModel, missing: float) -> None:
        super().__init__(inner)
        self.rate = 1 - missing

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        by_reading, inner_gradient = self.inner.outcome(theta, messages)
        outcome = Outcome(by_reading.table, np.asarray(by_reading.samples) / self.rate)
        if by_reading.stopping is not None:
            outcome = outcome._replace(stopping=(by_reading.stopping + 1) / self.rate**2 - 1)
        readings = by_reading.by_time.shape[-1]
        if by_reading.times is not None:
            outcome = outcome._replace(times=stretched(by_reading.times, self.rate))
        if inner_gradient is None:
            return outcome, None
        return outcome, lambda prices: inner_gradient(self._by_reading(prices, readings))

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        priced = 0 if prices.times is None else math.ceil(self.rate * prices.times.shape[-1])
        readings = max(priced, self.inner.form.steps)
        return self.inner.best_response(self._by_reading(prices, readings), theta, messages)

    def _by_reading(self, prices: Outcome, readings: int) -> Outcome:
        """Turn the prices of figures in steps into those of figures in readings that arrived."""
        table, samples, stopping, times = prices
        if times is not None:
            times = extend(times, last_step(self.rate, readings))
            times = prices_by_move(times, self.rate, readings)
        return Outcome(
            table,
            None if samples is None else samples / self.rate,
            None if stopping is None else stopping / self.rate**2,
            times,
        )
