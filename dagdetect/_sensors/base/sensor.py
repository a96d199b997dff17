"""What every sensor offers, and the registry of sensor families."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple, Self, TypeAlias

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.law import Law
from dagdetect._laws.region import Region
from dagdetect._sensors.base.parameters import Pick
from dagdetect._sensors.base.readings import finite_readings
from dagdetect._util.public import public
from dagdetect._util.text import printable
from dagdetect._util.types import Array
from dagdetect._util.values import whole

#: Every class that declares `_parameters`, by its lower-case name.
FAMILIES: dict[str, type["Sensor"]] = {}
#: Their parameters, as node attributes. It grows with each new family, so keep no copy.
PARAMETERS: set[str] = set()
#: The relative rounding error of an expected cost whose likelihoods come from a formula.
ROUNDING = 4e-15

#: A node's attributes, which can fix the parameters that a fit does not estimate.
Settings: TypeAlias = Mapping[Any, Any]


class LinearRatio(NamedTuple):
    """L = slope * x + offset, for the readings x from `least` to `most`."""

    slope: float
    offset: float
    least: float = -np.inf
    most: float = np.inf


@public
class Sensor(ABC):
    """The distribution of one reading under each hypothesis.

    Sensors are immutable, and equal when their parameters are. Each parameter is an attribute.

    Attributes
    ----------
    hypotheses : int
        How many hypotheses the sensor describes.

    Examples
    --------
    >>> from dagdetect._sensors import Gaussian
    >>> sensor = Gaussian(sigma=2)
    >>> sensor.log_ratio([0.5, 4.5]).tolist()
    [0.0, 1.0]
    >>> sensor.sample(1, size=3, rng=0).shape
    (3,)
    """

    hypotheses: int

    #: The constructor's arguments, in order; each is also an attribute.
    _parameters: ClassVar[tuple[str, ...]]
    #: Those of them that have a default.
    _optional: ClassVar[tuple[str, ...]] = ()
    #: Further arguments, saved only where set. A node attribute may use the word otherwise.
    _labels: ClassVar[tuple[str, ...]] = ()
    #: What to say of a reading that no hypothesis allows.
    _allowed: ClassVar[str] = "a reading that some hypothesis allows"
    #: What to say of a reading that `_accepts` refuses.
    _accepted: ClassVar[str] = "a number"
    #: The relative difference below which two expected costs count as tied.
    _tie: float = ROUNDING
    #: Whether the distribution of a reading is known.
    _modelled: ClassVar[bool] = True
    _discrete_readings: bool = False
    #: Whether there are whole-number readings beyond, or between, those that are `_listed`.
    _endless: bool = False
    #: The name of each reading 0, 1, 2, ..., for a `Named` sensor that has names.
    _categories: tuple[str, ...] | None = None
    _reading_shape: tuple[int, ...] = ()
    #: Whether a reading that is all NaN is one of this sensor's own outcomes.
    _reads_gaps: bool = False
    #: Whether any finite number is a reading, and `_log_ratio`, if any, takes a plain float.
    _takes_floats: bool = False
    #: The probability of the outcomes that are too many to list.
    _unlisted: float = 0.0

    def __init_subclass__(cls) -> None:
        name = cls.__name__.lower()
        # A module may define its family again, as a notebook does, but not take another's name.
        if "_parameters" in vars(cls) and FAMILIES.get(name, cls).__module__ == cls.__module__:
            FAMILIES[name] = cls
            PARAMETERS.update(cls._parameters)

    def sample(self, hypothesis: int, size: int | tuple[int, ...], rng: Any = None) -> Array:
        """Draw independent readings.

        Parameters
        ----------
        hypothesis : int
            The true hypothesis, counted from 0.
        size : int or tuple of int
            The shape of the result.
        rng : numpy.random.Generator, int or None
            A generator, a seed, or None for fresh randomness.
        """
        h = whole("hypothesis", hypothesis, 0)
        if h >= self.hypotheses:
            raise InputError(f"hypothesis is {h}; give one from 0 to {self.hypotheses - 1}.")
        sizes = size if isinstance(size, tuple | list) else (size,)
        shape = tuple(whole("size", n, 0) for n in sizes)
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise InputError(f"rng is {rng!r}; give a Generator, a seed from 0 or None.") from None
        return self._sample(h, shape, generator)

    def log_likelihoods(self, x: Any) -> Array:
        """Return log p_h(x), a log density or log probability, as ``(hypotheses, *x.shape)``."""
        with np.errstate(all="ignore"):
            return self._log_likelihoods(self._readings(x))

    def log_ratio(self, x: Any) -> Array:
        """Return log p1(x)/p0(x), which is infinite where one hypothesis rules `x` out."""
        self._require_binary()
        with np.errstate(all="ignore"):
            return self._log_ratio(self._readings(x))[()]

    # What a family supplies, or inherits from `Continuous` or `Discrete`. Readings are checked,
    # and floating-point warnings are off, by then.

    @abstractmethod
    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def _log_likelihoods(self, x: Array) -> Array: ...

    @abstractmethod
    def _make_law(self) -> Law: ...

    @abstractmethod
    def _region(self, low: float, high: float) -> Region:
        """Return the readings with low < L <= high, by the conventions of `Law`."""

    @abstractmethod
    def _partition(self, costs: Array) -> Array:
        """Return P_h(message), ``(H, rows, M)``, of the best rule for `costs` ``(rows, H, M)``."""

    @abstractmethod
    def _cells(self, costs: Array) -> tuple[Region, ...]:
        """Return each message's region under the best rule for `costs` ``(H, M)``."""

    @abstractmethod
    def _span(self) -> tuple[float, float]:
        """Return a range of readings that suits a plot."""

    @abstractmethod
    def _probability(self, region: Region) -> Array:
        """Return P_h(the reading is in `region`), ``(H,)``."""

    @abstractmethod
    def _partition_under(self, sensor: "Sensor", costs: Array) -> Array:
        """Return `_partition` for this sensor's rules, when `sensor` gives the readings."""

    def _possible(self, x: Array) -> Array:
        """Return which readings some hypothesis allows."""
        return self._log_likelihoods(x).max(0) > -np.inf

    def _too_far_out(self, x: Array) -> Array:
        """Mark the readings whose likelihoods underflow, for which `_possible` raises an error."""
        return np.zeros(x.shape, bool)

    def _scores(self, x: Array) -> Array:
        """Return the log-likelihoods up to a term that is common to the hypotheses."""
        return self._log_likelihoods(x)

    def _log_ratio(self, x: Array) -> Array:
        scores = self._scores(x)
        return scores[1] - scores[0]

    def _linear_ratio(self) -> LinearRatio | None:
        """Return L as a sloping straight line in the reading, if it is one."""
        return None

    def _extended(self, x: Array) -> Array:
        """Replace each reading outside the support by one that the regions treat alike."""
        return x

    @cached_property
    def _world(self) -> "Sensor":
        """The sensor, with densities or with a table of outcomes, that `_sample` draws from."""
        return self

    def _listed(self) -> tuple[Array, Array]:
        """Return every reading ``(n,)`` and the pmfs ``(H, n)``, where readings are discrete."""
        raise NotImplementedError

    def _outcomes_under(self, sensor: "Sensor") -> tuple[Array, Array]:
        """Return a reading for each case that a rule tells apart, and `sensor`'s pmfs of them."""
        return sensor._world._listed()

    def _make_law_under(self, sensor: "Sensor") -> Law:
        x, pmfs = self._outcomes_under(sensor)
        return DiscreteLaw(self._statistic(x), pmfs, sensor._world._unlisted)

    @classmethod
    def _accepts(cls, x: Array) -> Array:
        """Return which readings some sensor of the family can give."""
        return np.isfinite(x)

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        """Estimate a sensor from ``samples[h]``, the accepted readings under hypothesis h."""
        raise NotImplementedError

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self | None:
        """Return a sensor for property tests, or None if there is none with so many hypotheses."""
        return None

    @classmethod
    def _merged(cls, counts: Mapping[Self, int]) -> "Sensor | None":
        """Return one sensor worth as much as so many of each of these, if the family has one."""
        return None

    # What the rest of the package uses.

    @classmethod
    def _can_fit(cls) -> bool:
        return "_fit" in vars(cls)

    @cached_property
    def _law(self) -> Law:
        self._require_binary()
        return self._make_law()

    def _law_under(self, sensor: "Sensor") -> Law:
        """Return the law of this sensor's L when `sensor` gives the readings."""
        return self._law if sensor is self or sensor == self else mismatched_law(self, sensor)

    def _check_under(self, sensor: "Sensor") -> None:
        """Raise unless this sensor's rules have a message for whatever `sensor` can read."""
        if sensor._reading_shape != self._reading_shape:
            raise self._no_message(sensor, "another number of readings at a time")

    def _no_message(self, sensor: "Sensor", readings: str) -> InputError:
        return InputError(
            f"A rule made for {printable(self._summary(), 80)} has no message for {readings}, "
            f"which {printable(sensor._summary(), 80)} gives; use a sensor with the readings that "
            "the rule was made for, or optimize again for the new one."
        )

    @np.errstate(all="ignore")
    def _statistic(self, x: Any) -> Array:
        """Return L for checked readings of any sensor that passes `_check_under`."""
        return self._log_ratio(self._extended(np.asarray(x, float)))

    @np.errstate(all="ignore")
    def _extended_scores(self, x: Any) -> Array:
        return self._scores(self._extended(np.asarray(x, float)))

    def _arguments(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in self._parameters}

    def _attributes(self) -> dict[str, str]:
        """Return the node attributes, as text, that `from_attributes` reads back exactly."""
        texts = {name: _text(value) for name, value in self._arguments().items()}
        return {"sensor": type(self).__name__.lower(), **texts}

    def _to_json(self) -> dict[str, Any]:
        """Return the plain data that `sensor_from_json` reads back exactly."""
        plain = {name: _plain(value) for name, value in self._arguments().items()}
        return {"sensor": type(self).__name__.lower(), **plain}

    def _summary(self) -> str:
        """Describe the sensor in a line of a report."""
        return repr(self)

    def _require_binary(self) -> None:
        if self.hypotheses != 2:
            raise InputError(
                f"A likelihood ratio needs two hypotheses, and this {type(self).__name__} sensor "
                f"has {self.hypotheses}; use log_likelihoods, or the objective BayesRisk."
            )

    def _readings(self, x: Any) -> Array:
        return self._checked_possible(finite_readings(x))

    def _checked_possible(self, values: Array) -> Array:
        possible = self._possible(values)
        if not possible.all():
            raise InputError(
                f"The reading {values[~possible][0].tolist()!r} is impossible under every "
                f"hypothesis of this {type(self).__name__} sensor; give {self._allowed}."
            )
        return values

    def _key(self) -> tuple[Any, ...]:
        return tuple([self.__dict__[name] for name in self._parameters])

    def __eq__(self, other: Any) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash((type(self), self._key()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments().values())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A sensor cannot be changed; make a new one with another {name}.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"A sensor cannot be changed, so {name} cannot be deleted.")


@lru_cache(maxsize=256)
def mismatched_law(statistic: Sensor, sensor: Sensor) -> Law:
    """Return the law of `statistic`'s L for `sensor`'s readings, assuming no link between them."""
    statistic._require_binary()
    sensor._require_binary()
    statistic._check_under(sensor)
    with np.errstate(all="ignore"):
        return statistic._make_law_under(sensor)


def _text(value: Any) -> str:
    if not isinstance(value, tuple):
        return str(value)
    rows = value and isinstance(value[0], tuple)
    return ("; " if rows else " ").join(map(_text, value)) or "[]"


def _plain(value: Any) -> Any:
    return [_plain(item) for item in value] if isinstance(value, tuple) else value
