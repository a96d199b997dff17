"""The Gaussian sensor."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from dagdetect._errors import InputError
from dagdetect._laws.closed_form import ROOT_TWO_PI, GammaLaw, NormalLaw, QuadraticLaw
from dagdetect._laws.discrete import constant_law
from dagdetect._laws.law import Law
from dagdetect._laws.mismatched import MismatchedNormalLaw
from dagdetect._laws.region import ALWAYS, Region, difference
from dagdetect._sensors.base import (
    Continuous,
    Pick,
    Sensor,
    Settings,
    floats,
    per_hypothesis,
    pick_distinct,
)
from dagdetect._sensors.base.continuous import thinned
from dagdetect._sensors.base.sensor import ROUNDING, LinearRatio
from dagdetect._util.public import public
from dagdetect._util.types import Array
from dagdetect._util.values import warn_of_decimal_comma

#: Beyond this many standard deviations between hypotheses, squares overflow.
FARTHEST = 1e60
#: Below this log density, the difference of two would lose more than 1e-10 to rounding.
FAR_OUT = -1e6
#: The points of the grid, in standard deviations from a mean.
_OUTWARD = np.r_[np.arange(0.5, 6, 0.5), 6, 7, 8, 10, 12, 15, 20, 28, 40, 100, 1000]
_STEPS = np.r_[-_OUTWARD[::-1], 0, _OUTWARD]


@public
class Gaussian(Continuous):
    """A reading that is normal under each hypothesis.

    Parameters
    ----------
    sigma : float or sequence of float
        The standard deviation, above 0: one for all hypotheses, or one each.
    means : sequence of float
        The mean under each hypothesis.

    Examples
    --------
    >>> Gaussian(sigma=2)
    Gaussian(sigma=2.0, means=(0.0, 1.0))
    >>> Gaussian(sigma=(1, 2), means=(0, 0)).log_ratio([-4, 0, 4]).round(3).tolist()
    [5.307, -0.693, 5.307]
    """

    sigma: float | tuple[float, ...]
    means: tuple[float, ...]
    _sigmas: tuple[float, ...]
    _takes_floats = True
    _parameters = _optional = ("sigma", "means")
    _tie = ROUNDING
    _scan_parts = 1

    def __init__(self, sigma: Any = 1.0, means: Any = (0.0, 1.0)) -> None:
        warn_of_decimal_comma("sigma", sigma)
        sigmas, centres = floats("sigma", sigma), per_hypothesis("means", means)
        least, most = min(sigmas), max(sigmas)
        if least <= 0:
            raise InputError(f"sigma is {sigma!r}; give a standard deviation above 0.")
        if len(sigmas) not in (1, len(centres)):
            raise InputError(
                f"sigma has {len(sigmas)} entries and means has {len(centres)}; "
                "give one sigma, or one for each mean."
            )
        if max(max(centres) - min(centres), most) / least > FARTHEST or most > 1e300:
            raise InputError(
                f"sigma is {sigma!r}, which is out of scale with the means {centres}; keep "
                f"the hypotheses within {FARTHEST:g} standard deviations, and sigma below 1e300."
            )
        self.__dict__.update(
            sigma=least if least == most else sigmas,
            means=centres,
            hypotheses=len(centres),
            _sigmas=(least,) * len(centres) if least == most else sigmas,
        )

    @cached_property
    def _arrays(self) -> tuple[Array, Array]:
        return np.array(self.means), np.array(self._sigmas)

    def _columns(self, x: Array) -> tuple[Array, Array]:
        means, sigmas = self._arrays
        shape = (-1,) + (1,) * x.ndim
        return means.reshape(shape), sigmas.reshape(shape)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.normal(self.means[h], self._sigmas[h], shape)

    def _possible(self, x: Array) -> Array:
        return np.ones(x.shape, bool)

    def _extended(self, x: Array) -> Array:
        return x

    def _log_likelihoods(self, x: Array) -> Array:
        means, sigmas = self._columns(x)
        return -0.5 * ((x - means) / sigmas) ** 2 - np.log(ROOT_TWO_PI * sigmas)

    def _against(self, x: Array, mean: Any, sigma: Any, base: int) -> Array:
        """Return a log ratio to hypothesis `base`, factored so that no large squares cancel."""
        shift, scale = (mean - self.means[base]) / sigma, self._sigmas[base]
        u = (x - self.means[base]) / scale
        u = u if isinstance(u, float) and abs(u) < 1e300 else np.clip(u, -1e300, 1e300)
        gap = u * ((sigma - scale) / sigma) + shift
        return gap * (u - gap / 2) - np.log(sigma / scale)

    def _log_ratio(self, x: Array) -> Array:
        base = int(self._sigmas[1] < self._sigmas[0])
        ratio = self._against(x, self.means[1 - base], self._sigmas[1 - base], base)
        return -ratio if base else ratio

    def _scores(self, x: Array) -> Array:
        scores = self._log_likelihoods(x)
        far = scores.max(0) < FAR_OUT
        if far.any():
            widest = int(np.argmax(self._sigmas))
            radius = 1e80 * self._sigmas[widest]  # Its square stays finite in any sigma's units.
            near = x.clip(self.means[widest] - radius, self.means[widest] + radius)
            scores = np.where(far, self._against(near, *self._columns(x), widest), scores)
        return scores

    def _tails(self, x: Array) -> tuple[Array, Array]:
        means, sigmas = self._columns(x)
        z = (x - means) / sigmas
        return ndtr(z), ndtr(-z)

    def _grid(self) -> Array:
        return thinned([m + s * _STEPS for m, s in zip(self.means, self._sigmas, strict=True)])

    def _standard(self) -> tuple[float, float]:
        """Return the mean and deviation under H1, in units that make H0 standard."""
        return (self.means[1] - self.means[0]) / self._sigmas[0], self._sigmas[1] / self._sigmas[0]

    def _make_law(self) -> Law:
        shift, scale = self._standard()
        if scale == 1:
            return NormalLaw(abs(shift)) if abs(shift) > 1e-150 else constant_law()
        return QuadraticLaw(shift, scale) if shift else GammaLaw(0.5, 2 * math.log(scale))

    def _make_law_under(self, sensor: Sensor) -> Law:
        shift, scale = self._standard()
        if scale != 1 or not isinstance(sensor, Gaussian):
            return super()._make_law_under(sensor)
        if self._law.constant:
            return self._law
        # L = shift * (u - shift / 2), for the reading u in units that make H0 standard.
        origin, unit = self.means[0], self._sigmas[0]
        means = [shift * ((mean - origin) / unit - shift / 2) for mean in sensor.means]
        return MismatchedNormalLaw(means, [abs(shift) * sigma / unit for sigma in sensor._sigmas])

    def _linear_ratio(self) -> LinearRatio | None:
        shift, scale = self._standard()
        if scale != 1 or self._law.constant:
            return None
        slope = shift / self._sigmas[0]
        return LinearRatio(slope, -slope * (self.means[0] + self.means[1]) / 2)

    def _below(self, t: float) -> Region:
        shift, scale = self._standard()
        if scale == 1:
            x = self.means[0] + self._sigmas[0] * (float(t) / shift + shift / 2)
            return Region([(-np.inf, x) if shift > 0 else (x, np.inf)])
        roots, _ = QuadraticLaw(shift, scale).roots(np.asarray(t))
        inside = Region([tuple(self.means[0] + self._sigmas[0] * roots)])
        return inside if scale > 1 else difference(ALWAYS, inside)

    def _span(self) -> tuple[float, float]:
        means, sigmas = self._arrays
        return float((means - 4 * sigmas).min()), float((means + 4 * sigmas).max())

    @classmethod
    def _merged(cls, counts: Mapping[Self, int]) -> Sensor | None:
        """The weighted mean of the readings, in the units of the first informative sensor."""
        if any(isinstance(sensor.sigma, tuple) for sensor in counts):
            return None
        sensors = list(counts)
        means = np.array([sensor.means for sensor in sensors])
        shifts = (means - means[:, :1]) / np.array([[sensor.sigma] for sensor in sensors])
        first = int(shifts.any(1).argmax())
        unit = shifts[first]
        if not unit.any():
            return sensors[0]
        widest = abs(unit).argmax()
        gains = shifts[:, widest] / unit[widest]
        if (abs(shifts - np.outer(gains, unit)) > 1e-13 * abs(shifts[:, [widest]])).any():
            return None
        total = math.hypot(*(gains * np.sqrt(list(counts.values()))))
        return cls(sensors[first]._sigmas[0] / total, sensors[first].means)

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        for label, x in enumerate(samples):
            if x.min() == x.max():
                raise InputError(
                    f"every reading with label {label} is {x[0]:g}, so sigma would be 0; "
                    'use sensor="histogram".'
                )
        return cls([x.std(ddof=1) for x in samples], [x.mean() for x in samples])

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        sigmas = [tenths / 10 for tenths in (*range(10, 31), *range(5, 10))]
        return cls(pick_distinct(pick, sigmas, pick((1, hypotheses))), tuple(range(hypotheses)))
