"""A test with memory whose readings are sometimes missing: the same walk, in stretched time.

The thresholds go by the readings that arrived, so the exits keep their probabilities. With q the
chance of a reading, the step of the n-th one is n plus a negative binomial count of idle steps. So
E[N] grows by 1 / q, and E[N(N+1)/2] by 1 / q^2.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from dagdetect._rules.model import MOST_STEPS, Adapted, Gradient, Outcome, extend, too_long
from dagdetect._rules.sequential.model import SequentialModel
from dagdetect._util.types import Array

#: The law of the idle steps is cut where this much probability is left on a side.
_TAIL = 1e-16
#: The most probabilities of a reading and its step that are kept: some hundred megabytes.
_MOST_ENTRIES = 30 * MOST_STEPS
#: Laws are made for a multiple of so many readings, so that tests of like length share one.
_READINGS_AT_ONCE = 64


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
            law = _arrival_steps(self.rate, readings)
            outcome = outcome._replace(times=_times(by_reading.times, law))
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
            law = _arrival_steps(self.rate, readings)
            times = _times(extend(times, law.shape[1]), law.T)
        return Outcome(
            table,
            None if samples is None else samples / self.rate,
            None if stopping is None else stopping / self.rate**2,
            times,
        )


def _times(array: Array, matrix: Any) -> Array:
    """Multiply the last axis of `array` by a sparse matrix."""
    return (array.reshape(-1, array.shape[-1]) @ matrix).reshape(*array.shape[:-1], -1)


@lru_cache(maxsize=8)
def _arrival_steps(rate: float, readings: int) -> Any:
    """Return P(reading n + 1 arrives at step t + 1) as a sparse ``[n, t]``."""
    law = _long_arrival_steps(rate, math.ceil(readings / _READINGS_AT_ONCE) * _READINGS_AT_ONCE)
    law = law[:readings]
    return law[:, : law.indices.max() + 1]


@lru_cache(maxsize=8)
def _long_arrival_steps(rate: float, readings: int) -> Any:
    from scipy.sparse import csr_array
    from scipy.stats import nbinom

    n = np.arange(1, readings + 1)
    fewest, most = nbinom.ppf(_TAIL, n, rate), nbinom.isf(_TAIL, n, rate)
    if not readings + most[-1] <= MOST_STEPS or (most - fewest).sum() > _MOST_ENTRIES:
        raise too_long()
    widths = (most - fewest + 1).astype(int)
    starts = np.r_[0, np.cumsum(widths)]
    idle = np.arange(starts[-1]) + np.repeat(fewest.astype(int) - starts[:-1], widths)
    n = np.repeat(n, widths)
    return csr_array((nbinom.pmf(idle, n, rate), n + idle - 1, starts))
