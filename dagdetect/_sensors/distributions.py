"""The sensor made of SciPy distributions."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws.law import Law
from dagdetect._laws.region import Region
from dagdetect._sensors.base import Continuous, Discrete, Pick, Sensor
from dagdetect._sensors.base.continuous import UNDERFLOW, UNPLOTTED, thinned
from dagdetect._sensors.base.sensor import LinearRatio
from dagdetect._sensors.scipy_glue.distribution import Distribution
from dagdetect._util.public import public
from dagdetect._util.types import Array


@public
class Distributions(Sensor):
    """A reading with any SciPy distribution under each hypothesis.

    Parameters
    ----------
    distributions : SciPy distributions, or str
        One per hypothesis, as a list or as separate arguments, all continuous or all discrete.
        As text, they are split by semicolons: ``"norm(0, 1); laplace(1, 2)"``.

    Examples
    --------
    >>> from scipy import stats
    >>> sensor = Distributions(stats.uniform(0, 2), stats.uniform(1, 2))
    >>> sensor.log_ratio([0.5, 1.5, 2.5]).tolist()
    [-inf, 0.0, inf]
    >>> sensor == Distributions("uniform(0, 2); uniform(1, 2)")
    True
    """

    distributions: tuple[Any, ...]
    _each: tuple[Distribution, ...]
    #: The continuous or the discrete sensor that does the work.
    _world: Sensor
    _parameters = ("distributions",)

    def __init__(self, distributions: Any, *more: Any) -> None:
        if more:
            given = [distributions, *more]
        elif isinstance(distributions, str):
            given = [text for text in distributions.split(";") if text.strip()]
        else:
            given = list(distributions) if isinstance(distributions, Iterable) else [distributions]
        each = tuple(one if isinstance(one, Distribution) else Distribution(one) for one in given)
        if len(each) < 2:
            raise InputError(
                f"distributions holds {len(each)}; give one per hypothesis, at least two."
            )
        if len({one.discrete for one in each}) > 1:
            raise InputError(
                f"The distributions {'; '.join(map(str, each))} mix discrete and continuous "
                "ones; give all of one kind."
            )
        world = _Counts(each) if each[0].discrete else _Densities(each)
        self.__dict__.update(
            distributions=tuple(one.source for one in each),
            hypotheses=len(each),
            _each=each,
            _world=world,
            _tie=world._tie,
            _discrete_readings=world._discrete_readings,
        )

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._world._sample(h, shape, rng)

    def _log_likelihoods(self, x: Array) -> Array:
        return self._world._log_likelihoods(x)

    def _scores(self, x: Array) -> Array:
        return self._world._scores(x)

    def _linear_ratio(self) -> LinearRatio | None:
        return self._world._linear_ratio()

    def _make_law(self) -> Law:
        return self._world._law

    def _region(self, low: float, high: float) -> Region:
        self._require_binary()
        return self._world._region(low, high)

    def _partition(self, costs: Array) -> Array:
        return self._world._partition(costs)

    def _cells(self, costs: Array) -> tuple[Region, ...]:
        return self._world._cells(costs)

    def _probability(self, region: Region) -> Array:
        return self._world._probability(region)

    def _extended(self, x: Array) -> Array:
        return self._world._extended(x)

    def _check_under(self, sensor: Sensor) -> None:
        self._world._check_under(sensor._world if sensor == self else sensor)

    def _make_law_under(self, sensor: Sensor) -> Law:
        return self._world._make_law_under(sensor)

    def _partition_under(self, sensor: Sensor, costs: Array) -> Array:
        return self._world._partition_under(sensor._world if sensor == self else sensor, costs)

    def _span(self) -> tuple[float, float]:
        return self._world._span()

    def _possible(self, x: Array) -> Array:
        return self._world._possible(x)

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        name, scale = pick(("logistic", "laplace", "uniform")), pick(range(11, 21)) / 10
        return cls([f"{name}({h}, {scale})" for h in range(hypotheses)])

    def _key(self) -> tuple[Any, ...]:
        return tuple(one.key for one in self._each)

    def _texts(self) -> list[str]:
        for one in self._each:
            if one.text is None:
                raise InputError(
                    f"The distribution {one} cannot be saved, as it is not one of scipy.stats' "
                    "own; use one of those, rv_histogram or rv_discrete(values=...)."
                )
        return list(map(str, self._each))

    def _attributes(self) -> dict[str, str]:
        return {"sensor": "distributions", "distributions": "; ".join(self._texts())}

    def _to_json(self) -> dict[str, Any]:
        return {"sensor": "distributions", "distributions": self._texts()}

    def __repr__(self) -> str:
        return repr(self._world)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._each,)


class _SciPySensor(Sensor):
    """What the continuous and the discrete case share."""

    _each: tuple[Distribution, ...]

    def __init__(self, each: tuple[Distribution, ...]) -> None:
        self.__dict__.update(_each=each, hypotheses=len(each))

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._each[h].sample(shape, rng)

    def _log_likelihoods(self, x: Array) -> Array:
        return np.array([one.log_likelihood(x) for one in self._each])

    def _possible(self, x: Array) -> Array:
        logs = self._log_likelihoods(x)
        for one, lost in zip(self._each, self._underflows(x, logs), strict=True):
            if lost.any():
                raise InputError(
                    f"The reading {x[lost][0].item()!r} is too far out for SciPy to compute its "
                    f"likelihood under {one}; check it, or clip the readings."
                )
        return logs.max(0) > -np.inf

    def _too_far_out(self, x: Array) -> Array:
        return np.asarray(self._underflows(x, self._log_likelihoods(x)).any(0))

    def _underflows(self, x: Array, logs: Array) -> Array:
        """Mark the `logs` of densities that pass for 0, where that could turn a ratio around."""
        allowed = np.array([(one.low < x) & (x < one.high) & (not one.gaps) for one in self._each])
        if self._discrete_readings:
            allowed &= x == np.floor(x)
        return np.asarray(allowed & (logs == -np.inf) & (logs.max(0) < UNDERFLOW))

    def _key(self) -> tuple[Any, ...]:
        return self._each

    def __repr__(self) -> str:
        return f"Distributions({'; '.join(map(str, self._each))!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._each,)


class _Densities(_SciPySensor, Continuous):
    def _tails(self, x: Array) -> tuple[Array, Array]:
        lower, upper = zip(*(one.tails(x) for one in self._each), strict=True)
        return np.array(lower), np.array(upper)

    @cached_property
    def _breaks(self) -> Array:  # type: ignore[override]
        return np.unique(np.concatenate([one.breaks for one in self._each]))

    @cached_property
    def _quantiles(self) -> Array:
        return thinned([one.grid() for one in self._each])

    def _grid(self) -> Array:
        return self._quantiles

    def _span(self) -> tuple[float, float]:
        x = np.array([one.quantiles(np.array([UNPLOTTED, 0.25])) for one in self._each])
        # A heavy tail would squeeze the rest of the plot into a line.
        margin = 5 * (x[:, 1, 1] - x[:, 0, 1])
        low = np.maximum(x[:, 0, 0], x[:, 0, 1] - margin).min()
        return float(low), float(np.minimum(x[:, 1, 0], x[:, 1, 1] + margin).max())


class _Counts(_SciPySensor, Discrete):
    @cached_property
    def _support(self) -> tuple[Array, tuple[float, ...]]:
        """The values that are listed, and the mass that each hypothesis has beyond them."""
        with np.errstate(all="ignore"):
            values, left = zip(*(one.outcomes() for one in self._each), strict=True)
        return np.unique(np.concatenate(values)), left

    @property
    def _endless(self) -> bool:  # type: ignore[override]
        listed = all(one.listed for one in self._each)
        return not listed and not (self._support[0] % 1).any()

    def _outcomes(self) -> tuple[Array, Array]:
        x, left = self._support
        pmfs = np.exp(self._log_likelihoods(x))
        pmfs[:, -1] += left
        return x, pmfs / pmfs.sum(1, keepdims=True)

    @cached_property
    def _unlisted(self) -> float:  # type: ignore[override]
        return max(self._support[1])
