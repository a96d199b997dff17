"""The energy detector.

For N samples at an SNR of s, a Gaussian signal has L = x s / (1 + s) - N log(1 + s). A constant
signal makes 2x noncentral chi-square (Urkowitz, "Energy detection of unknown deterministic
signals"), so that L = log 0F1(; N; N s x) - N s.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from dagdetect._errors import InputError, suggestion
from dagdetect._laws import Law, Region
from dagdetect._laws.closed_form import GammaLaw
from dagdetect._laws.monotone_pieces import Piece, subdivided
from dagdetect._laws.piecewise import PiecewiseLaw
from dagdetect._laws.special_functions import MOST_NONCENTRAL, log_bessel, noncentral_tails
from dagdetect._sensors.base import Pick, Sensor, Settings
from dagdetect._sensors.base.continuous import INVERSE_PARTS, thinned
from dagdetect._sensors.base.gamma import Gamma, gamma_grid
from dagdetect._util.public import public
from dagdetect._util.types import Array
from dagdetect._util.values import number, whole

SIGNALS = ("gaussian", "constant")
LONGEST_WINDOW = 10**9
MOST_ENERGY = MOST_NONCENTRAL / 2
#: A fit refuses noise whose power misses 1 both by this share and by so many standard errors.
NOISE_SLACK, NOISE_ERRORS = 0.05, 5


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
        # With a constant signal this is the gamma variable of the same mean, good for ranges only.
        self.__dict__.update(_shape=count, _rates=(1.0, 1 / (1 + snr)), _affine=kind == "gaussian")

    @property
    def _slope(self) -> float:
        return self._snr / (1 + self._snr)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self._affine or h == 0:
            return super()._sample(h, shape, rng)
        return rng.noncentral_chisquare(2 * self.window, 2 * self.window * self._snr, shape) / 2

    def _log_ratio(self, x: Array) -> Array:
        if self._affine:
            return x * self._slope - self.window * math.log1p(self._snr)
        energy = self.window * self._snr
        return log_bessel(self.window - 1, 2 * math.sqrt(energy) * np.sqrt(x)) - energy

    def _scores(self, x: Array) -> Array:
        return np.array((np.zeros(x.shape), self._log_ratio(x)))

    def _log_likelihoods(self, x: Array) -> Array:
        gamma = super()._log_likelihoods(x)
        return gamma if self._affine else gamma[0] + self._scores(x)

    def _tails(self, x: Array) -> tuple[Array, Array]:
        lower, upper = super()._tails(x)
        if not self._affine:
            df = 2 * self.window
            lower[1], upper[1] = noncentral_tails(df, df * self._snr, 2 * x)
        return lower, upper

    def _grid(self) -> Array:
        if self._affine:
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
        return GammaLaw(self.window, math.log1p(self._snr)) if self._affine else self._inverse

    def _below(self, t: float) -> Region:
        if not self._affine:
            return self._inverse.below(t)
        x = (float(t) + self.window * math.log1p(self._snr)) * (1 + 1 / self._snr)
        return Region([(-np.inf, x)] if x > 0 else [])

    def _span(self) -> tuple[float, float]:
        low, high = super()._span()
        steady = (math.sqrt(self.window * (1 + self._snr)) + 2.5) ** 2
        return low, high if self._affine else min(high, steady)

    @classmethod
    def _merged(cls, counts: Mapping[Self, int]) -> Sensor | None:
        """The total energy, for a Gaussian signal of one strength."""
        # Under a constant signal each reading has a Bessel factor of its own, so the separate
        # readings say more than their sum.
        first = next(iter(counts))
        if any(not sensor._affine or sensor.snr_db != first.snr_db for sensor in counts):
            return None
        window = sum(sensor.window * count for sensor, count in counts.items())
        return cls(first.snr_db, window) if window <= LONGEST_WINDOW else None

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        if len(samples) != 2:
            raise InputError(
                f"an energy detector has two hypotheses and the labels have {len(samples)}; "
                'use sensor="histogram".'
            )
        window = whole("window", settings.get("window", 1), 1)
        noise, both = (x.mean() for x in samples)
        # The model fixes the noise at power 1, and readings on another scale would pass for signal.
        slack = max(NOISE_SLACK, NOISE_ERRORS / np.sqrt(window * len(samples[0])))
        if abs(noise / window - 1) > slack:
            raise InputError(
                f"readings with label 0 average {noise:.4g}, but noise alone gives {window} with "
                f"window={window}; set window, divide by the noise power, or use "
                'sensor="histogram".'
            )
        if both <= window:
            raise InputError(
                f"readings with label 1 average {both:.4g}, no more than the {window} of noise "
                'alone; check the labels, or use sensor="histogram".'
            )
        return cls(10 * np.log10(both / window - 1), window, settings.get("signal", "gaussian"))

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self | None:
        if hypotheses != 2:
            return None
        return cls(pick(sorted(range(-5, 6), key=abs)), pick(range(1, 9)), pick(SIGNALS))
