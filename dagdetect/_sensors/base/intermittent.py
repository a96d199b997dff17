"""A sensor together with its missing readings, so that it can be combined with others."""

import reprlib
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws.law import Law
from dagdetect._laws.region import Region
from dagdetect._laws.with_zero import with_zero
from dagdetect._sensors.base.choice import partition_table
from dagdetect._sensors.base.readings import finite_readings
from dagdetect._sensors.base.sensor import Sensor
from dagdetect._util.types import Array


def intermittent(sensor: Sensor, missing: float) -> Sensor:
    """Return a sensor that reads NaN with probability `missing`, and otherwise as `sensor` does."""
    return Intermittent(sensor, missing) if missing else sensor


def without_gaps(sensor: Sensor) -> tuple[Sensor, float]:
    """Undo `intermittent`."""
    return (sensor.sensor, sensor.missing) if isinstance(sensor, Intermittent) else (sensor, 0.0)


class Intermittent(Sensor):
    """It is no family: a node has the attribute `missing`. Regions hold the readings that come."""

    sensor: Sensor
    missing: float
    _reads_gaps = True

    def __init__(self, sensor: Sensor, missing: float) -> None:
        if sensor._reading_shape:
            raise InputError(
                f"{reprlib.repr(sensor)} takes several readings at once, and cannot be combined "
                "further while they go missing together; give each of its sensors a node."
            )
        shared = ("hypotheses", "_allowed", "_tie", "_discrete_readings")
        self.__dict__.update({name: getattr(sensor, name) for name in shared})
        self.__dict__.update(sensor=sensor, missing=missing)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        readings = self.sensor._sample(h, shape, rng)
        return np.where(rng.random(shape) < self.missing, np.nan, readings)

    def _readings(self, x: Any) -> Array:
        values = finite_readings(x, gaps=True)
        self.sensor._readings(values[~np.isnan(values)])
        return values

    def _log_likelihoods(self, x: Array) -> Array:
        logs = self.sensor._log_likelihoods(self._filled(x)) + np.log1p(-self.missing)
        return np.where(np.isnan(x), np.log(self.missing), logs)

    def _scores(self, x: Array) -> Array:
        return np.where(np.isnan(x), 0.0, self.sensor._scores(self._filled(x)))

    def _extended(self, x: Array) -> Array:
        return np.where(np.isnan(x), np.nan, self.sensor._extended(self._filled(x)))

    def _filled(self, x: Array) -> Array:
        """Put an ordinary reading in each gap, as the sensor need not cope with NaN."""
        return np.where(np.isnan(x), self.sensor._span()[0], x)

    def _make_law(self) -> Law:
        return with_zero(self.sensor._law, self.missing)

    def _make_law_under(self, sensor: Sensor) -> Law:
        other, missing = without_gaps(sensor)
        law = self.sensor._law_under(other)
        return with_zero(law, missing) if missing else law

    def _check_under(self, sensor: Sensor) -> None:
        self.sensor._check_under(without_gaps(sensor)[0])

    def _outcomes_under(self, sensor: Sensor) -> tuple[Array, Array]:
        other, missing = without_gaps(sensor)
        x, pmfs = self.sensor._outcomes_under(other)
        return np.r_[x, np.nan], np.c_[(1 - missing) * pmfs, np.full(len(pmfs), missing)]

    def _partition(self, costs: Array) -> Array:
        return self._partition_under(self, costs)

    def _partition_under(self, sensor: Sensor, costs: Array) -> Array:
        other, missing = without_gaps(sensor)
        certain = np.ones((self.hypotheses, 1))
        blind = partition_table(costs, certain, np.log(certain), self._tie)
        return (1 - missing) * self.sensor._partition_under(other, costs) + missing * blind

    def _region(self, low: float, high: float) -> Region:
        return self.sensor._region(low, high)

    def _cells(self, costs: Array) -> tuple[Region, ...]:
        return self.sensor._cells(costs)

    def _probability(self, region: Region) -> Array:
        return (1 - self.missing) * self.sensor._probability(region)

    def _span(self) -> tuple[float, float]:
        return self.sensor._span()

    def _arguments(self) -> dict[str, Any]:
        return {"sensor": self.sensor, "missing": self.missing}

    def _key(self) -> tuple[Any, ...]:
        return self.sensor, self.missing
