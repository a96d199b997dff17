"""The sensor made of SciPy distributions."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws.law import Law
from dagdetect._laws.region import Region
from dagdetect._sensors.base import Sensor
from dagdetect._sensors.continuous import UNDERFLOW, Continuous, thinned
from dagdetect._sensors.discrete import Discrete
from dagdetect._sensors.scipy_model import Model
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
    _models: tuple[Model, ...]
    _engine: Sensor
    _parameters = ("distributions",)

    def __init__(self, distributions: Any, *more: Any) -> None:
        if more:
            given = [distributions, *more]
        elif isinstance(distributions, str):
            given = [text for text in distributions.split(";") if text.strip()]
        else:
            given = list(distributions) if isinstance(distributions, Iterable) else [distributions]
        models = tuple(Model(item) for item in given)
        if len(models) < 2:
            raise InputError(
                f"distributions holds {len(models)}; give one per hypothesis, at least two."
            )
        if len({model.discrete for model in models}) > 1:
            raise InputError(
                f"The distributions {'; '.join(map(str, models))} mix discrete and continuous "
                "ones; give all of one kind."
            )
        engine = _Counts(models) if models[0].discrete else _Densities(models)
        self.__dict__.update(
            distributions=tuple(model.source for model in models),
            hypotheses=len(models),
            _models=models,
            _engine=engine,
            _tie=engine._tie,
            _discrete_readings=engine._discrete_readings,
        )

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._engine._sample(h, shape, rng)

    def _log_likelihoods(self, x: Array) -> Array:
        return self._engine._log_likelihoods(x)

    def _scores(self, x: Array) -> Array:
        return self._engine._scores(x)

    def _make_law(self) -> Law:
        return self._engine._law

    def _region(self, low: float, high: float) -> Region:
        self._require_binary()
        return self._engine._region(low, high)

    def _partition(self, costs: Array) -> Array:
        return self._engine._partition(costs)

    def _cells(self, costs: Array) -> tuple[Region, ...]:
        return self._engine._cells(costs)

    def _probability(self, region: Region) -> Array:
        return self._engine._probability(region)

    @property
    def _world(self) -> Sensor:
        return self._engine

    def _extended(self, x: Array) -> Array:
        return self._engine._extended(x)

    def _check_under(self, sensor: Sensor) -> None:
        self._engine._check_under(sensor._world if sensor == self else sensor)

    def _make_law_under(self, sensor: Sensor) -> Law:
        return self._engine._make_law_under(sensor)

    def _partition_under(self, sensor: Sensor, costs: Array) -> Array:
        return self._engine._partition_under(sensor._world if sensor == self else sensor, costs)

    def _span(self) -> tuple[float, float]:
        return self._engine._span()

    def _likelihood_table(self) -> tuple[Array, Array] | None:
        return self._engine._likelihood_table()

    def _possible(self, x: Array) -> Array:
        return self._engine._possible(x)

    def _key(self) -> tuple[Any, ...]:
        return tuple(model.text or id(model.source) for model in self._models)

    def _texts(self) -> list[str]:
        for model in self._models:
            if model.text is None:
                raise InputError(
                    f"The distribution {model} cannot be saved, as it is not one of scipy.stats' "
                    "own; use one of those, rv_histogram or rv_discrete(values=...)."
                )
        return list(map(str, self._models))

    def _attributes(self) -> dict[str, str]:
        return {"sensor": "distributions", "distributions": "; ".join(self._texts())}

    def _to_json(self) -> dict[str, Any]:
        return {"sensor": "distributions", "distributions": self._texts()}

    def __repr__(self) -> str:
        return repr(self._engine)


class _Engine(Sensor):
    """What the continuous and the discrete case share."""

    _models: tuple[Model, ...]

    def __init__(self, models: tuple[Model, ...]) -> None:
        self.__dict__.update(_models=models, hypotheses=len(models))

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._models[h].sample(shape, rng)

    def _log_likelihoods(self, x: Array) -> Array:
        return np.array([model.log_likelihood(x) for model in self._models])

    def _possible(self, x: Array) -> Array:
        logs = self._log_likelihoods(x)
        best = logs.max(0)
        for model, row in zip(self._models, logs, strict=True):
            # A density that underflowed would pass for 0, and could turn the ratio around.
            lost = (row == -np.inf) & (best < UNDERFLOW) & (model.low < x) & (x < model.high)
            lost &= (x == np.floor(x)) | (not model.discrete)
            if lost.any() and not model.gaps:
                raise InputError(
                    f"The reading {x[lost][0].item()!r} is too far out for SciPy to compute its "
                    f"likelihood under {model}; check it, or clip the readings."
                )
        return best > -np.inf

    def _key(self) -> tuple[Any, ...]:
        return self._models

    def __repr__(self) -> str:
        return f"Distributions({'; '.join(map(str, self._models))!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._models,)


class _Densities(_Engine, Continuous):
    def _tails(self, x: Array) -> tuple[Array, Array]:
        lower, upper = zip(*(model.tails(x) for model in self._models), strict=True)
        return np.array(lower), np.array(upper)

    @cached_property
    def _breaks(self) -> Array:  # type: ignore[override]
        return np.unique(np.concatenate([model.breaks for model in self._models]))

    @cached_property
    def _quantiles(self) -> Array:
        return thinned([model.grid() for model in self._models])

    def _grid(self) -> Array:
        return self._quantiles

    def _span(self) -> tuple[float, float]:
        x = np.array([model.quantiles(np.array([0.001, 0.25])) for model in self._models])
        # A heavy tail would squeeze the rest of the plot into a line.
        reach = 5 * (x[:, 1, 1] - x[:, 0, 1])
        low = np.maximum(x[:, 0, 0], x[:, 0, 1] - reach).min()
        return float(low), float(np.minimum(x[:, 1, 0], x[:, 1, 1] + reach).max())


class _Counts(_Engine, Discrete):
    @cached_property
    def _support(self) -> tuple[Array, tuple[float, ...]]:
        with np.errstate(all="ignore"):
            values, left = zip(*(model.outcomes() for model in self._models), strict=True)
        return np.unique(np.concatenate(values)), left

    @property
    def _endless(self) -> bool:  # type: ignore[override]
        listed = all(model.listed for model in self._models)
        return not listed and not (self._support[0] % 1).any()

    def _outcomes(self) -> tuple[Array, Array]:
        x, left = self._support
        pmfs = np.exp(self._log_likelihoods(x))
        pmfs[:, -1] += left
        return x, pmfs / pmfs.sum(1, keepdims=True)

    @cached_property
    def _unlisted(self) -> float:  # type: ignore[override]
        return max(self._support[1])
