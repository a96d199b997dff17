"""Sensors whose reading is a waiting time or an energy."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln, ndtr, xlogy

from dagdetect._errors import InputError, suggestion
from dagdetect._laws.closed_form import GammaLaw
from dagdetect._laws.discrete import constant_law
from dagdetect._laws.law import Law
from dagdetect._laws.mismatched import MismatchedGammaLaw
from dagdetect._laws.pieces import Piece, subdivided
from dagdetect._laws.piecewise import PiecewiseLaw
from dagdetect._laws.region import Region
from dagdetect._laws.special import MOST_NONCENTRAL, gamma_tails, log_bessel, noncentral_tails
from dagdetect._sensors.base import ROUNDING, Sensor
from dagdetect._sensors.continuous import INVERSE_PARTS, Continuous, thinned
from dagdetect._sensors.parameters import per_hypothesis
from dagdetect._sensors.poisson import log_quotient
from dagdetect._util.public import public
from dagdetect._util.types import Array
from dagdetect._util.values import number, whole

SIGNALS = ("gaussian", "constant")
LONGEST_WINDOW = 10**9
MOST_ENERGY = MOST_NONCENTRAL / 2
_TAILS = ndtr(-np.r_[np.arange(0.5, 8, 0.5), 8, 9, 10, 12, 14, 17, 20, 25, 30])


def gamma_grid(shape: float) -> Array:
    """Return quantiles of a standard gamma variable, far into both tails."""
    return np.r_[gammaincinv(shape, [*_TAILS[::-1], 0.5]), gammainccinv(shape, _TAILS)]


class Gamma(Continuous):
    """A reading that is gamma, with one `_shape` and a rate for each hypothesis."""

    _allowed = "a number from 0"
    _tie = ROUNDING
    _breaks = np.array([0, np.inf])
    _scan_parts = 1
    #: Whether the reading is gamma under every hypothesis, so that L is affine in it.
    _affine = True
    _shape: int
    _rates: tuple[float, ...]

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.gamma(self._shape, 1 / self._rates[h], shape)

    def _possible(self, x: Array) -> Array:
        return x >= 0

    def _extended(self, x: Array) -> Array:
        return np.maximum(x, 0)

    def _log_likelihoods(self, x: Array) -> Array:
        common = xlogy(self._shape - 1, x) - gammaln(self._shape)
        return np.array([common + self._shape * math.log(r) - r * x for r in self._rates])

    def _scores(self, x: Array) -> Array:
        least = min(self._rates)
        gains = [self._shape * log_quotient(rate, least) for rate in self._rates]
        return np.array([g - (r - least) * x for g, r in zip(gains, self._rates, strict=True)])

    def _tails(self, x: Array) -> tuple[Array, Array]:
        return gamma_tails(self._shape, np.multiply.outer(self._rates, np.maximum(x, 0)))

    def _grid(self) -> Array:
        standard = gamma_grid(self._shape)
        return thinned([standard / rate for rate in self._rates])

    def _make_law(self) -> Law:
        gain = log_quotient(*self._rates)
        return GammaLaw(self._shape, gain) if gain else constant_law()

    def _make_law_under(self, sensor: Sensor) -> Law:
        if not (self._affine and isinstance(sensor, Gamma) and sensor._affine):
            return super()._make_law_under(sensor)
        if self._law.constant:
            return self._law
        scales = [self._slope / rate for rate in sensor._rates]
        return MismatchedGammaLaw(sensor._shape, float(self._statistic(0.0)), scales)

    @property
    def _slope(self) -> float:
        """The rise of an affine L for each unit of the reading."""
        return self._rates[0] - self._rates[1]

    def _below(self, t: float) -> Region:
        x = (float(t) + self._shape * log_quotient(*self._rates)) / self._slope
        x = x if x > 0 else -np.inf
        return Region([(-np.inf, x) if self._slope > 0 else (x, np.inf)])

    def _span(self) -> tuple[float, float]:
        low, high = gammaincinv(self._shape, [1e-4, 1 - 1e-3])
        return float(low / max(self._rates)), float(high / min(self._rates))


@public
class Exponential(Gamma):
    """A waiting time, with density ``rate * exp(-rate * x)`` for ``x >= 0``.

    Parameters
    ----------
    rates : sequence of float
        The rate, one over the mean, under each hypothesis; above 0.

    Examples
    --------
    >>> Exponential(rates=(2, 1)).log_ratio([0, 1]).round(3).tolist()
    [-0.693, 0.307]
    """

    rates: tuple[float, ...]
    _parameters = ("rates",)
    _shape = 1

    def __init__(self, rates: Any) -> None:
        values = per_hypothesis("rates", rates)
        if min(values) < 1e-60 or max(values) > 1e60:
            raise InputError(f"rates is {rates!r}; give rates above 0, from 1e-60 to 1e60.")
        self.__dict__.update(rates=values, _rates=values, hypotheses=len(values))


@public
class Energy(Gamma):
    """An energy detector: the sum of ``|z|^2`` over complex samples, at unit noise power.

    Under H0 the samples are noise alone, so the reading has the mean `window`.

    Parameters
    ----------
    snr_db : float
        Signal power over noise power in each sample, in decibels, from -100 to 100.
    window : int
        How many complex samples are summed.
    signal : {"gaussian", "constant"}
        Whether the signal is itself Gaussian and independent from sample to sample, or has a
        constant amplitude.

    Examples
    --------
    >>> Energy(snr_db=0, window=4).log_ratio([4, 8]).round(3).tolist()
    [-0.773, 1.227]
    """

    snr_db: float
    window: int
    signal: str
    _snr: float
    _parameters = ("snr_db", "window", "signal")
    _optional = ("window", "signal")
    hypotheses = 2

    def __init__(self, snr_db: Any, window: Any = 1, signal: Any = "gaussian") -> None:
        level, count = number("snr_db", snr_db), whole("window", window, 1)
        kind = signal.strip().lower() if isinstance(signal, str) else None
        if abs(level) > 100:
            raise InputError(f"snr_db is {snr_db!r}; give decibels from -100 to 100.")
        if count > LONGEST_WINDOW:
            raise InputError(f"window is {window!r}; give at most {LONGEST_WINDOW:,} samples.")
        if kind not in SIGNALS:
            raise InputError(
                f'signal is {signal!r}; give "gaussian" or "constant".{suggestion(signal, SIGNALS)}'
            )
        snr = 10 ** (level / 10)
        if kind == "constant" and count * snr > MOST_ENERGY:
            raise InputError(
                f"snr_db is {snr_db!r} over a window of {count}; for a constant signal keep window "
                f"times the SNR at most {MOST_ENERGY:g}, or use a Gaussian sensor."
            )
        self.__dict__.update(snr_db=level, window=count, signal=kind, _snr=snr)
        self.__dict__.update(_affine=kind == "gaussian")
        # With a constant signal this is the gamma variable of the same mean, good for ranges only.
        self.__dict__.update(_shape=count, _rates=(1.0, 1 / (1 + snr)))

    @property
    def _constant(self) -> bool:
        return self.signal == "constant"

    @property
    def _slope(self) -> float:
        return self._snr / (1 + self._snr)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self._constant and h:
            return rng.noncentral_chisquare(2 * self.window, 2 * self.window * self._snr, shape) / 2
        return super()._sample(h, shape, rng)

    def _log_ratio(self, x: Array) -> Array:
        energy = self.window * self._snr
        if self._constant:
            return log_bessel(self.window - 1, 2 * math.sqrt(energy) * np.sqrt(x)) - energy
        return x * self._slope - self.window * math.log1p(self._snr)

    def _scores(self, x: Array) -> Array:
        return np.array((np.zeros(x.shape), self._log_ratio(x)))

    def _log_likelihoods(self, x: Array) -> Array:
        plain = super()._log_likelihoods(x)
        return plain[0] + self._scores(x) if self._constant else plain

    def _tails(self, x: Array) -> tuple[Array, Array]:
        lower, upper = super()._tails(x)
        if self._constant:
            df = 2 * self.window
            lower[1], upper[1] = noncentral_tails(df, df * self._snr, 2 * x)
        return lower, upper

    def _grid(self) -> Array:
        if not self._constant:
            return super()._grid()
        # The root of the reading has a standard deviation from 0.46 to 0.71 under H1.
        roots = math.sqrt(self.window * (1 + self._snr)) + np.arange(-16, 16.1, 0.25)
        return thinned([gamma_grid(self.window), roots[roots > 0] ** 2])

    @cached_property
    def _inverse(self) -> PiecewiseLaw:
        knots = subdivided(self._grid(), INVERSE_PARTS)
        rising = Piece(-np.inf, np.inf, 1, knots, np.maximum.accumulate(self._log_ratio(knots)))
        return PiecewiseLaw(self._log_ratio, self._log_likelihoods, self._tails, [rising])

    def _make_law(self) -> Law:
        return self._inverse if self._constant else GammaLaw(self.window, math.log1p(self._snr))

    def _below(self, t: float) -> Region:
        if self._constant:
            return self._inverse.below(t)
        x = (float(t) + self.window * math.log1p(self._snr)) * (1 + 1 / self._snr)
        return Region([(-np.inf, x)] if x > 0 else [])

    def _span(self) -> tuple[float, float]:
        low, high = super()._span()
        steady = (math.sqrt(self.window * (1 + self._snr)) + 2.5) ** 2
        return low, min(high, steady) if self._constant else high

    @classmethod
    def _merged(cls, counts: Mapping[Self, int]) -> Sensor | None:
        """The total energy, for a Gaussian signal of one strength."""
        # Under a constant signal each reading has a Bessel factor of its own, so the separate
        # readings say more than their sum.
        first = next(iter(counts))
        if any(sensor._constant or sensor.snr_db != first.snr_db for sensor in counts):
            return None
        window = sum(sensor.window * count for sensor, count in counts.items())
        return cls(first.snr_db, window) if window <= LONGEST_WINDOW else None
