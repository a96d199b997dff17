"""The energy detector.

For N samples at an SNR of s and unit noise, a Gaussian signal has L = x s / (1 + s) - N log(1 + s).
A constant signal makes 2x noncentral chi-square (Urkowitz, "Energy detection of unknown
deterministic signals"), so that L = log 0F1(; N; N s x) - N s. Rayleigh fading averages that
density over an exponential s. Another noise power only scales the reading and the signal.
"""

import math
import reprlib
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from dagdetect._errors import DagDetectWarning, InputError, suggestion
from dagdetect._laws.monotone_pieces import Piece, subdivided
from dagdetect._laws.piecewise import PiecewiseLaw
from dagdetect._laws.rayleigh_fading import faded_log_density, faded_log_ratio, faded_tails
from dagdetect._laws.special_functions import MOST_NONCENTRAL, log_bessel, noncentral_tails
from dagdetect._sensors.base import Continuous, Pick, Sensor, Settings, pick_distinct
from dagdetect._sensors.base.continuous import INVERSE_PARTS, UNPLOTTED, thinned
from dagdetect._sensors.base.decibels import Decibels, power, read_decibels
from dagdetect._sensors.base.gamma import Gamma, by_law, gamma_grid
from dagdetect._util.public import public
from dagdetect._util.roots import TINY
from dagdetect._util.types import Array
from dagdetect._util.values import whole

SIGNALS = ("gaussian", "constant", "rayleigh")
LONGEST_WINDOW = 10**9
MOST_ENERGY = MOST_NONCENTRAL / 2
#: A fit refuses noise whose power is off both by this share and by so many standard errors.
NOISE_SLACK, NOISE_ERRORS = 0.05, 5
#: Under a constant signal the root of the reading has a standard deviation from 0.46 to 0.71, at
#: unit noise. A grid has points at these distances from its centre, and a plot ends at the last.
ROOT_STEPS, PLOTTED_ROOT = np.arange(-16, 16.1, 0.25), 2.5


class _SignalLaws(NamedTuple):
    """The laws with a signal, of which equal ones are computed once."""

    #: Their places among all the laws, and which distinct law each one is.
    rows: Array
    which: Array
    #: For each distinct law: the noise power, and the signal's mean energy in units of that.
    noise: Array
    energy: Array

    def standard(self, x: Array) -> tuple[Array, Array]:
        """Return the energy and the readings `x` in units of the noise, by distinct law."""
        return by_law(self.energy, x), np.maximum(x, 0) / by_law(self.noise, x)


@public
class Energy(Gamma):
    """An energy detector: the sum of ``|z|^2`` over complex samples of signal and noise.

    Readings and powers are in units of the nominal noise power. With one `snr_db`, the samples are
    noise alone under H0, and signal plus noise under H1.

    Parameters
    ----------
    snr_db : float or sequence of float
        The signal's mean power in each sample, in decibels from -100 to 100. A list has one value
        for each law of the reading, with ``-inf`` for no signal; `hypotheses` is then its length.
    window : int
        How many complex samples are summed.
    signal : {"gaussian", "constant", "rayleigh"}
        Whether the signal is itself Gaussian and independent from sample to sample, has a constant
        amplitude, or is constant within a window with a power that is exponential and independent
        from one window to the next.
    noise_db : float or sequence of float
        The true noise power in decibels from -100 to 100, for all laws or for each.

    Examples
    --------
    >>> Energy(snr_db=0, window=4).log_ratio([4, 8]).round(3).tolist()
    [-0.773, 1.227]
    >>> Energy(snr_db="-inf -inf 3", window=4, signal="rayleigh", noise_db=[-1, 1, 0]).hypotheses
    3
    """

    #: That of a sensor with one `snr_db`. One with a list has its own.
    hypotheses = 2
    snr_db: float | tuple[float, ...]
    window: int
    signal: str
    noise_db: float | tuple[float, ...]
    #: The power of the signal and of the noise in each law.
    _signals: tuple[float, ...]
    _noises: tuple[float, ...]
    #: Whether there are two laws, of which the second only adds a signal. L then rises.
    _rising: bool
    _parameters = ("snr_db", "window", "signal")
    _optional = ("window", "signal")
    # Not a parameter, so that a node attribute such as `noise` is no misspelling of it.
    _labels = ("noise_db",)

    def __init__(
        self, snr_db: Any, window: Any = 1, signal: Any = "gaussian", noise_db: Any = 0
    ) -> None:
        level, count = read_decibels("snr_db", snr_db, may_vanish=True), whole("window", window, 1)
        kind = signal.strip().lower() if isinstance(signal, str) else None
        if count > LONGEST_WINDOW:
            raise InputError(f"window is {window!r}; give at most {LONGEST_WINDOW:,} samples.")
        if kind not in SIGNALS:
            raise InputError(
                f'signal is {signal!r}; give "gaussian", "constant" or "rayleigh".'
                + suggestion(signal, SIGNALS)
            )
        signals = tuple(map(power, level)) if isinstance(level, tuple) else (0.0, power(level))
        noise_level = read_decibels("noise_db", noise_db)
        noises = _noise_powers(noise_level, len(signals))
        strongest = max(s / min(n, 1) for s, n in zip(signals, noises, strict=True))
        if kind == "constant" and count * strongest > MOST_ENERGY:
            raise InputError(
                f"snr_db is {reprlib.repr(snr_db)} over a window of {count}; for a constant signal "
                f"keep window times the SNR at most {MOST_ENERGY:g}, against both the nominal "
                "noise and noise_db, or use a Gaussian sensor."
            )
        self.__dict__.update(snr_db=level, window=count, signal=kind, noise_db=noise_level)
        self.__dict__.update(hypotheses=len(signals), _signals=signals, _noises=noises)

        # One sample of a faded signal is Gaussian. Where a signal is not, the gamma variables are
        # those of the noise alone, and the methods below add the signal to them.
        affine = kind == "gaussian" or (kind == "rayleigh" and count == 1) or not any(signals)
        scales = np.add(noises, signals).tolist() if affine else noises
        rising = len(signals) == 2 and not signals[0] and noises[0] == noises[1]
        self.__dict__.update(_shape=count, _rates=tuple(1 / scale for scale in scales))
        self.__dict__.update(_affine=affine, _rising=rising)
        if not (affine or rising):
            self.__dict__.update(_tie=Continuous._tie, _scan_parts=Continuous._scan_parts)

    @cached_property
    def _signal_laws(self) -> _SignalLaws:
        rows = np.flatnonzero(self._signals)
        pairs = np.array([self._noises, self._signals])[:, rows]
        (noise, signal), which = np.unique(pairs, axis=1, return_inverse=True)
        return _SignalLaws(rows, which.ravel(), noise, self.window * signal / noise)

    @cached_property
    def _total_powers(self) -> tuple[float, float, float]:
        """The power under H0 and H1, and their difference, in which a faint signal is not lost."""
        (s0, s1), (n0, n1) = self._signals, self._noises
        return n0 + s0, n1 + s1, (n1 - n0) + (s1 - s0)

    @property
    def _gain(self) -> float:
        first, second, rise = self._total_powers
        return math.copysign(math.log1p(abs(rise) / min(first, second)), rise)

    @property
    def _slope(self) -> float:
        first, second, rise = self._total_powers
        return rise / (first * second)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        if self._affine or not self._signals[h]:
            return super()._sample(h, shape, rng)
        noise, energy = self._noises[h], self.window * self._signals[h]
        if self.signal == "constant":
            return noise * rng.noncentral_chisquare(2 * self.window, 2 * energy / noise, shape) / 2
        # The signal lies along one of the window's dimensions, and is Gaussian there.
        return rng.gamma(self.window - 1, noise, shape) + rng.exponential(noise + energy, shape)

    def _signal_ratios(self, x: Array) -> Array:
        """Return the log density of each law with a signal over that of its own noise alone."""
        laws = self._signal_laws
        energy, y = laws.standard(x)
        if self.signal == "rayleigh":
            return faded_log_ratio(self.window, energy, y)[laws.which]
        return (log_bessel(self.window - 1, 2 * np.sqrt(energy) * np.sqrt(y)) - energy)[laws.which]

    def _log_ratio(self, x: Array) -> Array:
        if self._affine:
            return x * self._slope - self.window * self._gain
        return self._signal_ratios(x)[0] if self._rising else super()._log_ratio(x)

    def _scores(self, x: Array) -> Array:
        if self.hypotheses == 2 and (self._affine or self._rising):
            return np.array((np.zeros(x.shape), self._log_ratio(x)))
        if self._affine:
            return super()._scores(x)
        if self.signal == "rayleigh":
            # Faded readings reach so far that their ratios to the noise would drown each other.
            return self._log_likelihoods(np.maximum(x, TINY))
        scores = super()._scores(x)
        scores[self._signal_laws.rows] += self._signal_ratios(x)
        return scores

    def _log_likelihoods(self, x: Array) -> Array:
        logs = super()._log_likelihoods(x)
        if self._affine:
            return logs
        laws = self._signal_laws
        if self.signal == "rayleigh":
            standard = faded_log_density(self.window, *laws.standard(x))
            logs[laws.rows] = (standard - by_law(np.log(laws.noise), x))[laws.which]
        else:
            logs[laws.rows] += self._signal_ratios(x)
        return logs

    def _tails(self, x: Array) -> tuple[Array, Array]:
        lower, upper = super()._tails(x)
        if self._affine:
            return lower, upper
        laws = self._signal_laws
        energy, y = laws.standard(x)
        if self.signal == "rayleigh":
            below, above = faded_tails(self.window, energy, y)
        else:
            below, above = noncentral_tails(2 * self.window, 2 * energy, 2 * y)
        lower[laws.rows], upper[laws.rows] = below[laws.which], above[laws.which]
        return lower, upper

    def _grid(self) -> Array:
        return super()._grid() if self._affine else self._signal_grid

    @cached_property
    def _signal_grid(self) -> Array:
        laws, gamma, exponential = self._signal_laws, gamma_grid(self.window), gamma_grid(1)
        grids = [noise * gamma for noise in dict.fromkeys(self._noises)]
        for noise, energy in zip(laws.noise, laws.energy, strict=True):
            if self.signal == "constant":
                roots = math.sqrt(self.window + energy) + ROOT_STEPS
                grids.append(noise * roots[roots > 0] ** 2)
                continue
            grids.append(noise * (gamma + energy * exponential))
            # Steps that double lead from the spread of the noise up to that of a strong signal.
            doublings = np.arange(math.log2(self.window) / 2, math.log2(energy))
            if len(doublings) > 1:
                grids.append(noise * (self.window + 2**doublings))
        return thinned(grids)

    @cached_property
    def _inverse(self) -> PiecewiseLaw:
        if not self._rising:
            return super()._inverse
        knots = subdivided(self._grid(), INVERSE_PARTS)
        rising = Piece(-np.inf, np.inf, 1, knots, np.maximum.accumulate(self._log_ratio(knots)))
        return PiecewiseLaw(self._log_ratio, self._log_likelihoods, self._tails, [rising])

    def _span(self) -> tuple[float, float]:
        low, high = super()._span()
        if self._affine:
            return low, high
        _, _, noise, energy = self._signal_laws
        if self.signal == "rayleigh":
            return low, high - float((noise * energy).max()) * math.log(UNPLOTTED)
        ends = noise * (np.sqrt(self.window + energy) + PLOTTED_ROOT) ** 2
        return low, max(high, float(ends.max()))

    def _arguments(self) -> dict[str, Any]:
        noise = {} if self.noise_db == 0 else {"noise_db": self.noise_db}
        return super()._arguments() | noise

    def _to_json(self) -> dict[str, Any]:
        def saved(level: float) -> float | str:
            return level if math.isfinite(level) else str(level)  # JSON has no infinity.

        levels = self.snr_db
        plain = list(map(saved, levels)) if isinstance(levels, tuple) else saved(levels)
        return super()._to_json() | {"snr_db": plain}

    def _key(self) -> tuple[Any, ...]:
        return (*super()._key(), self.noise_db)

    @classmethod
    def _merged(cls, counts: Mapping[Self, int]) -> Sensor | None:
        """The total energy, for Gaussian samples of the same powers."""
        # Under another signal each reading has a factor of its own that is no exponential, so the
        # separate readings say more than their sum.
        first = next(iter(counts))
        powers = {(sensor._signals, sensor._noises) for sensor in counts}
        if len(powers) > 1 or not all(sensor._affine for sensor in counts):
            return None
        window = sum(sensor.window * count for sensor, count in counts.items())
        if window > LONGEST_WINDOW:
            return None
        return cls(first.snr_db, window, noise_db=first.noise_db)

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        """Take label 0 as noise alone, and each other label's signal from its mean reading."""
        window = whole("window", settings.get("window", 1), 1)
        noise_db = _known_noise(settings, len(samples))
        floors = window * np.array(_noise_powers(noise_db, len(samples)))
        means = np.array([x.mean() for x in samples])
        # The noise power is given, and readings on another scale would pass for signal.
        slack = max(NOISE_SLACK, NOISE_ERRORS / np.sqrt(window * len(samples[0])))
        if abs(means[0] / floors[0] - 1) > slack:
            raise InputError(
                f"readings with label 0 average {means[0]:.4g}, but noise alone gives "
                f"{floors[0]:.10g} with window={window}; set window or noise_db, divide by the "
                'noise power, or use sensor="histogram".'
            )
        for label in range(1, len(samples)):
            if means[label] <= floors[label]:
                raise InputError(
                    f"readings with label {label} average {means[label]:.4g}, no more than the "
                    f"{floors[label]:.10g} of noise alone; check the labels, or use "
                    'sensor="histogram".'
                )
        levels = 10 * np.log10(means[1:] / window - floors[1:] / window)
        snr_db = levels[0] if len(levels) == 1 else (-math.inf, *levels)
        return cls(snr_db, window, settings.get("signal", "gaussian"), noise_db)

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        levels = pick_distinct(pick, sorted(range(-5, 6), key=abs), hypotheses - 1)
        snr_db = levels[0] if hypotheses == 2 else (-math.inf, *levels)
        window, signal = pick(range(1, 9)), pick(SIGNALS)
        # Less noise beside the signal than without it can turn the ratio round.
        noise_db = pick([0, 1, (0, *[-2] * (hypotheses - 1))])
        return cls(snr_db, window, signal, noise_db)


def _noise_powers(noise_db: Decibels, laws: int) -> tuple[float, ...]:
    if not isinstance(noise_db, tuple):
        return (power(noise_db),) * laws
    if len(noise_db) != laws:
        raise InputError(
            f"noise_db lists {len(noise_db)} values, but the sensor has {laws} laws; give one "
            "value, or list as many in snr_db, with -inf for no signal."
        )
    return tuple(map(power, noise_db))


def _known_noise(settings: Settings, laws: int) -> Decibels:
    """Return the `noise_db` of a node that is fitted. A graph may use the word for its own ends."""
    try:
        noise_db = read_decibels("noise_db", settings.get("noise_db", 0))
        _noise_powers(noise_db, laws)
    except InputError as error:
        warnings.warn(f"{error} Until then it is ignored.", DagDetectWarning, stacklevel=4)
        return 0.0
    return noise_db
