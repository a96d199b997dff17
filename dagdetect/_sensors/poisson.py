"""The Poisson sensor."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from scipy.special import gammaln, xlogy

from dagdetect._errors import InputError
from dagdetect._laws.special_functions import log_quotient
from dagdetect._sensors.base import (
    Discrete,
    Pick,
    Sensor,
    Settings,
    per_hypothesis,
    pick_distinct,
)
from dagdetect._sensors.base.discrete import is_count
from dagdetect._sensors.base.parameters import EXAMPLE_RATES
from dagdetect._util.public import public
from dagdetect._util.types import Array

#: The table of counts grows with the root of the rate, and has about 760,000 entries at this one.
HIGHEST_RATE = 1e9


@public
class Poisson(Discrete):
    """A count of events.

    Parameters
    ----------
    rates : sequence of float
        The mean count under each hypothesis, from 0 to 1e9.

    Examples
    --------
    >>> Poisson(rates=(1, 3)).log_ratio([0, 1, 2]).round(3).tolist()
    [-2.0, -0.901, 0.197]
    """

    rates: tuple[float, ...]
    _parameters = ("rates",)
    _allowed = _accepted = "a whole number from 0"
    _endless = True

    def __init__(self, rates: Any) -> None:
        means = per_hypothesis("rates", rates)
        if min(means) < 0 or max(means) > HIGHEST_RATE:
            raise InputError(
                f"rates is {rates!r}; give mean counts from 0 to {HIGHEST_RATE:g}, "
                "or use a Gaussian sensor for higher ones."
            )
        self.__dict__.update(rates=means, hypotheses=len(means))

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.poisson(self.rates[h], shape)

    def _possible(self, x: Array) -> Array:
        return is_count(x) if any(self.rates) else x == 0

    def _log_likelihoods(self, x: Array) -> Array:
        x = np.minimum(x, 1e305)  # Beyond this, log x! overflows.
        return np.array([xlogy(x, rate) - rate for rate in self.rates]) - gammaln(x + 1)

    def _scores(self, x: Array) -> Array:
        top = max(self.rates) or 1.0
        return np.array([_times(x, log_quotient(rate, top)) + (top - rate) for rate in self.rates])

    def _outcomes(self) -> tuple[Array, Array]:
        likely = [_likely_counts(rate) for rate in self.rates]
        x = np.unique(np.concatenate([counts for counts, _ in likely]))
        pmfs = np.exp(self._log_likelihoods(x))
        for row, (counts, pmf) in zip(pmfs, likely, strict=True):
            row[x.searchsorted(counts)] = pmf
        return x, pmfs

    @classmethod
    def _merged(cls, counts: Mapping[Self, int]) -> Sensor | None:
        """The total count, which says it all when the sensors' rates are in proportion."""
        rates = np.array([sensor.rates for sensor in counts])
        total = np.array(list(counts.values())) @ rates
        if total.max() > HIGHEST_RATE:
            return None
        alike = np.allclose(rates * total.sum(), np.outer(rates.sum(1), total), 1e-13, 0)
        return cls(total) if alike else None

    @classmethod
    def _accepts(cls, x: Array) -> Array:
        return is_count(x)

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        # Half an event more (Jeffreys' prior), so that a count that was not seen is not ruled out.
        return cls([(x.sum() + 0.5) / len(x) for x in samples])

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        return cls(pick_distinct(pick, EXAMPLE_RATES, hypotheses))


def _times(x: Array, slope: float) -> Array:
    return np.where(x == 0, 0, x * slope)


def _likely_counts(rate: float) -> tuple[Array, Array]:
    """Return the counts that hold all but about 1e-30 of the mass, and their probabilities."""
    if not rate:
        return np.zeros(1), np.ones(1)
    # Twelve standard deviations do for a high rate, and 26 counts more for the skew of a low one.
    radius = 12 * math.sqrt(rate)
    x = np.arange(max(0, math.floor(rate - radius)), math.ceil(rate + radius) + 26, dtype=float)
    # Ratios of neighbours avoid the large terms that cancel in the usual formula.
    logs = np.append(0, np.log(rate / x[1:]).cumsum())
    pmf = np.exp(logs - logs.max())
    return x, pmf / pmf.sum()
