"""A sensor whose law under each hypothesis is a mixture of the laws of another."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import logsumexp

from dagdetect._laws.law import between
from dagdetect._sensors.base import Continuous, Discrete, Sensor
from dagdetect._sensors.gaussian import Gaussian
from dagdetect._sensors.histogram import Histogram
from dagdetect._util.types import Array

#: For each hypothesis, the weight of each law.
Shares = tuple[tuple[float, ...], ...]


def mixed(sensor: Sensor, weights: Array) -> Sensor:
    """Return the sensor that follows law k under hypothesis h with the chance ``weights[h, k]``."""
    return _mixed(sensor, tuple(map(tuple, weights.tolist())))


@lru_cache(maxsize=1024)
def _mixed(sensor: Sensor, shares: Shares) -> Sensor:
    weights = np.array(shares)
    if isinstance(sensor, Histogram):
        return Histogram(sensor.edges, np.minimum(weights @ sensor._pmfs, 1))
    if isinstance(sensor, Gaussian) and (weights.max(axis=1) == 1).all():
        means, sigmas = (own[weights.argmax(axis=1)] for own in sensor._arrays)
        return Gaussian(sigmas, means)
    kind = _DiscreteMixture if isinstance(plain(sensor), Discrete) else _ContinuousMixture
    return kind(sensor, shares)


def plain(sensor: Sensor) -> Any:
    """Return the `Discrete` or `Continuous` sensor that does the work of `sensor`."""
    return sensor if isinstance(sensor, Discrete) else sensor._world


class Mixture(Sensor):
    """A reading on its own, whatever the scenario. Users never make one: `mixed` does."""

    sensor: Sensor
    shares: Shares
    _weights: Array
    _inner: Any

    def __init__(self, sensor: Sensor, shares: Shares) -> None:
        inner = plain(sensor)
        # It takes the same readings as the sensor that it mixes.
        shared = ("_allowed", "_discrete_readings", "_endless", "_categories", "_unlisted")
        self.__dict__.update({name: getattr(inner, name) for name in shared})
        self.__dict__.update(sensor=sensor, shares=shares, hypotheses=len(shares))
        self.__dict__.update(_inner=inner, _weights=np.array(shares))
        if isinstance(inner, Continuous):
            self.__dict__.update(_breaks=inner._breaks)

    @cached_property
    @np.errstate(all="ignore")
    def deflection(self) -> float:
        """The distance between two Gaussians that overlap as the first two hypotheses do."""
        if isinstance(self, Continuous):
            masses = between(*self._tails(np.r_[-np.inf, self._grid(), np.inf]))
        else:
            masses = self._listed()[1]
        overlap = np.sqrt(masses[0] * masses[1]).sum()
        return float(np.sqrt(-8 * np.log(np.clip(overlap, 1e-300, 1))))

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        laws = rng.choice(self._weights.shape[1], shape, p=self._weights[h])
        readings = np.empty(shape)
        for law in np.unique(laws).tolist():
            readings[laws == law] = self._inner._sample(law, (np.count_nonzero(laws == law),), rng)
        return readings

    def _log_likelihoods(self, x: Array) -> Array:
        return self._mixed_logs(self._inner._log_likelihoods(x))

    def _scores(self, x: Array) -> Array:
        return self._mixed_logs(self._inner._scores(x))

    def _possible(self, x: Array) -> Array:
        return np.asarray(self._inner._possible(x))

    def _too_far_out(self, x: Array) -> Array:
        return np.asarray(self._inner._too_far_out(x))

    def _extended(self, x: Array) -> Array:
        return np.asarray(self._inner._extended(x))

    def _span(self) -> tuple[float, float]:
        return self.sensor._span()

    @np.errstate(all="ignore")
    def _mixed_logs(self, logs: Array) -> Array:
        return np.array(
            [logsumexp((logs[row > 0].T + np.log(row[row > 0])).T, axis=0) for row in self._weights]
        )

    def _arguments(self) -> dict[str, Any]:
        return {"sensor": self.sensor, "shares": self.shares}

    def _key(self) -> tuple[Any, ...]:
        return self.sensor, self.shares


class _ContinuousMixture(Mixture, Continuous):
    def _tails(self, x: Array) -> tuple[Array, Array]:
        lower, upper = (np.tensordot(self._weights, own, axes=1) for own in self._inner._tails(x))
        return lower, upper

    def _grid(self) -> Array:
        return grid_of(self._inner)


class _DiscreteMixture(Mixture, Discrete):
    def _outcomes(self) -> tuple[Array, Array]:
        readings, pmfs = self._inner._listed()
        return readings, self._weights @ pmfs


@lru_cache(maxsize=1024)
@np.errstate(all="ignore")
def grid_of(sensor: Continuous) -> Array:
    """Return the sensor's `_grid`, which takes a while if it has many laws."""
    return sensor._grid()
