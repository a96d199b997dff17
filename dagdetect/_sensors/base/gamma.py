"""What the sensors whose reading is a gamma variable share."""

from functools import cached_property

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from dagdetect._laws.closed_form import GammaLaw
from dagdetect._laws.discrete import constant_law
from dagdetect._laws.gamma_density import log_gamma_density
from dagdetect._laws.law import Law
from dagdetect._laws.mismatched import MismatchedGammaLaw
from dagdetect._laws.region import Region
from dagdetect._laws.special_functions import gamma_tails, log_quotient
from dagdetect._sensors.base.continuous import Continuous, thinned
from dagdetect._sensors.base.sensor import ROUNDING, LinearRatio, Sensor
from dagdetect._util.types import Array

#: The tails of a normal variable out to 30 standard deviations, at which a grid has its points.
_TAILS = ndtr(-np.r_[np.arange(0.5, 8, 0.5), 8, 9, 10, 12, 14, 17, 20, 25, 30])


def gamma_grid(shape: float) -> Array:
    """Return quantiles of a standard gamma variable, far into both tails."""
    return np.r_[gammaincinv(shape, [*_TAILS[::-1], 0.5]), gammainccinv(shape, _TAILS)]


def by_law(values: Array, x: Array) -> Array:
    """Shape one value for each law so that it broadcasts against the readings `x`."""
    return values.reshape(-1, *[1] * np.ndim(x))


class Gamma(Continuous):
    """A reading that is gamma, with one `_shape` and a rate for each hypothesis."""

    _allowed = _accepted = "a number from 0"
    _tie = ROUNDING
    _breaks = np.array([0, np.inf])
    _scan_parts = 1
    #: Whether the reading is gamma under every hypothesis, so that L is affine in it.
    _affine = True
    _shape: int
    _rates: tuple[float, ...]

    @cached_property
    def _distinct_rates(self) -> tuple[Array, Array]:
        """The rates without repeats, and which of them each hypothesis has."""
        return np.unique(self._rates, return_inverse=True)

    @cached_property
    def _log_rates(self) -> Array:
        """The log of each rate over the least."""
        least = min(self._rates)
        return np.array([log_quotient(rate, least) for rate in self._rates])

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.gamma(self._shape, 1 / self._rates[h], shape)

    @classmethod
    def _accepts(cls, x: Array) -> Array:
        return x >= 0

    def _possible(self, x: Array) -> Array:
        return self._accepts(x)

    def _extended(self, x: Array) -> Array:
        return np.maximum(x, 0)

    def _log_likelihoods(self, x: Array) -> Array:
        distinct, which = self._distinct_rates
        rates = by_law(distinct, x)
        return (log_gamma_density(self._shape, rates * x) + np.log(rates))[which]

    def _scores(self, x: Array) -> Array:
        distinct, which = self._distinct_rates
        excess = distinct[which] - distinct[0]
        return self._shape * by_law(self._log_rates, x) - by_law(excess, x) * x

    def _tails(self, x: Array) -> tuple[Array, Array]:
        distinct, which = self._distinct_rates
        lower, upper = gamma_tails(self._shape, by_law(distinct, x) * np.maximum(x, 0))
        return lower[which], upper[which]

    def _grid(self) -> Array:
        standard = gamma_grid(self._shape)
        return thinned([standard / rate for rate in dict.fromkeys(self._rates)])

    def _make_law(self) -> Law:
        if not self._affine:
            return super()._make_law()
        return GammaLaw(self._shape, self._gain) if self._gain else constant_law()

    def _make_law_under(self, sensor: Sensor) -> Law:
        if not (self._affine and isinstance(sensor, Gamma) and sensor._affine):
            return super()._make_law_under(sensor)
        if self._law.constant:
            return self._law
        scales = [self._slope / rate for rate in sensor._rates]
        return MismatchedGammaLaw(sensor._shape, float(self._statistic(0.0)), scales)

    @property
    def _gain(self) -> float:
        """The log of the mean reading under H1 over that under H0, where L is affine."""
        return log_quotient(*self._rates)

    @property
    def _slope(self) -> float:
        """The rise of an affine L for each unit of the reading."""
        return self._rates[0] - self._rates[1]

    def _linear_ratio(self) -> LinearRatio | None:
        if not (self._affine and self._slope):
            return None
        return LinearRatio(self._slope, float(self._statistic(0.0)), least=0.0)

    def _below(self, t: float) -> Region:
        if not self._affine:
            return super()._below(t)
        x = (float(t) + self._shape * self._gain) / self._slope
        x = x if x > 0 else -np.inf
        return Region([(-np.inf, x) if self._slope > 0 else (x, np.inf)])

    def _span(self) -> tuple[float, float]:
        low, high = gammaincinv(self._shape, [1e-4, 1 - 1e-3])
        return float(low / max(self._rates)), float(high / min(self._rates))
