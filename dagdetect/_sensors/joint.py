"""One sensor that sees several independent observations."""

import json
import math
import reprlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import groupby
from typing import Any, NoReturn

import numpy as np

from dagdetect._errors import InputError, TooLargeError
from dagdetect._laws.law import TIE, Law, between
from dagdetect._laws.region import ALWAYS, Region
from dagdetect._laws.sums import convolution, sum_law
from dagdetect._sensors.base import Discrete, Sensor
from dagdetect._sensors.base.choice import by_message, cheapest, partition_table
from dagdetect._sensors.base.intermittent import intermittent, without_gaps
from dagdetect._sensors.base.loading import sensor_from_json
from dagdetect._sensors.base.readings import finite_readings
from dagdetect._sensors.base.sensor import mismatched_law
from dagdetect._util.types import Array
from dagdetect._util.values import probability, whole

#: A saved file gives counts of members, and so could ask for any amount of memory.
MOST_MEMBERS = 1_000_000
#: So many members are enough to tell joint sensors apart, nearly always.
_HASHED_MEMBERS = 16
#: With more than two hypotheses, every combination of the members' outcomes is listed.
MOST_OUTCOMES = 200_000
#: A threshold beyond every finite L, which sets the infinite ones apart.
LAST_FINITE = 1e300
#: Up to this size of L, exp(-L) does not underflow.
LARGEST_EXPONENT = 700


def combine(sensors: Iterable[Sensor]) -> Sensor:
    """Return one sensor that sees an independent observation from each of `sensors`.

    Where one number says all that the readings do, the result is a plain sensor of that number.
    Otherwise it is a `Joint` sensor.
    """
    members = _checked(sensors)
    counts = Counter(members)
    if len(members) == 1:
        return members[0]
    families = {type(sensor) for sensor in counts}
    merged = families.pop()._merged(counts) if len(families) == 1 else None
    return Joint(members) if merged is None else merged


class Joint(Sensor):
    """Independent sensors read together: a reading has one trailing entry per member.

    With two hypotheses, regions are stated on L, the sum of the members' log ratios. With more,
    they are stated on the outcome's number, counting the combinations of the members' possible
    outcomes from 0 with the last member changing fastest.

    Parameters
    ----------
    members : sequence of Sensor
        The sensors. The members of a joint one take its place.

    Examples
    --------
    >>> from dagdetect._sensors import Bernoulli, Gaussian
    >>> Joint([Gaussian(), Bernoulli((0.2, 0.8))]).log_ratio([0.5, 1]).round(3).item()
    1.386
    """

    members: tuple[Sensor, ...]
    #: With more than two hypotheses, the pmfs and scores of every combination of outcomes.
    _table: tuple[Array, Array]
    _parameters = ("members",)
    _allowed = "readings that one hypothesis allows together"
    _tie = Discrete._tie

    def __init__(self, members: Any) -> None:
        flat: list[Sensor] = []
        for sensor in _checked(_loaded(members)):
            flat += sensor.members if isinstance(sensor, Joint) else [sensor]
        self.__dict__.update(
            members=tuple(flat),
            hypotheses=flat[0].hypotheses,
            _reading_shape=(len(flat),),
            _reads_gaps=all(sensor._reads_gaps for sensor in flat),
            _discrete_readings=all(sensor._discrete_readings for sensor in flat),
        )
        if self.hypotheses > 2:
            self.__dict__.update(_table=self._table_under(self))

    def __hash__(self) -> int:
        # A fixed test can have a million members, and a search looks its sensor up all the time.
        return hash((len(self.members), self.members[:_HASHED_MEMBERS]))

    @cached_property
    def _columns(self) -> dict[Sensor, list[int]]:
        columns = defaultdict(list)
        for column, sensor in enumerate(self.members):
            columns[sensor].append(column)
        return dict(columns)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        x = np.empty(shape + self._reading_shape)
        for sensor, columns in self._columns.items():
            x[..., columns] = sensor._sample(h, (*shape, len(columns)), rng)
        return x

    def _readings(self, x: Any) -> Array:
        values = finite_readings(x, gaps=any(sensor._reads_gaps for sensor in self._columns))
        if values.shape[-1:] != self._reading_shape:
            raise InputError(
                f"The readings have the shape {values.shape}; give a last axis with one entry for "
                f"each of the {len(self.members)} sensors that are combined."
            )
        for sensor, columns in self._columns.items():
            sensor._readings(values[..., columns])
        return self._checked_possible(values)

    def _possible(self, x: Array) -> Array:
        return self._scores(x).max(0) > -np.inf

    def _total(self, term: Callable[[Sensor, Array], Array], x: Array) -> Array:
        """Return the sum over the members of ``term(member, its reading)``."""
        parts = (term(sensor, x[..., columns]) for sensor, columns in self._columns.items())
        return np.asarray(sum(part.sum(-1) for part in parts))

    def _log_likelihoods(self, x: Array) -> Array:
        return self._total(lambda member, x: member._log_likelihoods(x), x)

    def _scores(self, x: Array) -> Array:
        if self.hypotheses > 2:
            return self._total(lambda member, x: member._scores(x), x)
        return _ratio_scores(self._total(lambda member, x: member._log_ratio(x), x))

    def _make_law(self) -> Law:
        terms = [(sensor._law, len(columns)) for sensor, columns in self._columns.items()]
        return sum_law(terms, convolution)

    def _extended(self, x: Array) -> Array:
        result = np.empty(x.shape)
        for sensor, columns in self._columns.items():
            result[..., columns] = sensor._extended(x[..., columns])
        return result

    def _pairs(self, sensor: Sensor) -> list[tuple[Sensor, Sensor]]:
        """Return each member with the member of `sensor` that gives its reading."""
        super()._check_under(sensor)
        assert isinstance(sensor, Joint)
        pairs = list(zip(self.members, sensor.members, strict=True))
        if any(other._reads_gaps and not member._reads_gaps for member, other in pairs):
            raise self._no_message(sensor, "a missing reading")
        return pairs

    def _check_under(self, sensor: Sensor) -> None:
        if sensor == self:
            return
        pairs = Counter(self._pairs(sensor))
        for member, other in pairs:
            member._check_under(other)
        if self.hypotheses == sensor.hypotheses == 2:
            # By pair, sign and hypothesis: whether that member's L can be infinite.
            certain = np.array([member._law_under(other).infinite for member, other in pairs]) > 0
            counts = np.array(list(pairs.values()))
            if (certain.any(0).all(0) & (counts @ certain.any(1) > 1)).any():
                raise self._no_message(sensor, "readings that together rule out both hypotheses")

    def _make_law_under(self, sensor: Sensor) -> Law:
        def refuse(_: object) -> NoReturn:
            raise InputError(
                f"The summed log ratio of {self!r} has no exact law when the readings come from "
                f"{sensor!r}; evaluate the network before it is centralized, or measure the "
                "errors by running decide on sampled readings."
            )

        pairs = Counter(self._pairs(sensor))
        return sum_law([(mismatched_law(*pair), count) for pair, count in pairs.items()], refuse)

    def _probability(self, region: Region) -> Array:
        """Return P_h(`region`), which is stated on this sensor's own L or outcome number."""
        if self.hypotheses > 2:
            pmfs, _ = self._table
            return pmfs @ region.contains(np.arange(pmfs.shape[1]))
        return between(*self._law.tails(np.reshape(region, (-1, 2)))).sum(axis=(1, 2))

    def _region(self, low: float, high: float) -> Region:
        self._require_binary()
        # Rounding must not move an atom out of the region that the law counts it in.
        ends = np.array([low, high])
        return Region([tuple(ends + TIE * self._near_atom(ends, TIE))], variable="L")

    def _near_atom(self, t: Array, radius: float) -> Array:
        values = self._law.atoms[0]
        return values.searchsorted(t - radius) < values.searchsorted(t + radius, side="right")

    def _table_under(self, sensor: Sensor) -> tuple[Array, Array]:
        """Return `sensor`'s pmfs and the own scores, for every combination of outcomes."""
        pmfs, scores = np.ones((sensor.hypotheses, 1)), np.zeros((self.hypotheses, 1))
        for member, other in self._pairs(sensor):
            if not (isinstance(without_gaps(member)[0], Discrete) or member._discrete_readings):
                raise InputError(
                    f"With {self.hypotheses} hypotheses, {reprlib.repr(member)} cannot be combined "
                    "exactly with the other sensors; use discrete sensors, or Gaussian ones with "
                    "one sigma each and means in proportion."
                )
            x, masses = member._outcomes_under(other)
            if pmfs.shape[1] * len(x) > MOST_OUTCOMES:
                raise TooLargeError(
                    f"With {self.hypotheses} hypotheses, these {len(self.members)} sensors have "
                    f"more than {MOST_OUTCOMES:,} joint outcomes; combine fewer, or coarser ones."
                )
            pmfs = (pmfs[:, :, None] * masses[:, None]).reshape(len(pmfs), -1)
            scores = scores[:, :, None] + member._extended_scores(x)[:, None]
            scores = scores.reshape(self.hypotheses, -1)
        return pmfs, scores

    @np.errstate(all="ignore")
    def _cut(self, costs: Array) -> tuple[Array, Array]:
        """Return ascending thresholds ``(rows, K + 1)`` on L, and the messages between them."""
        costs = np.moveaxis(np.asarray(costs, float), 1, 0)
        earlier, later = np.triu_indices(costs.shape[2], 1)
        gaps = costs[:, :, later] - costs[:, :, earlier]
        ties = np.log(-gaps[0] / gaps[1])
        ties = np.where(np.isfinite(ties), ties, 0)
        # An atom on a tie, and an infinite one, each get an interval and a message of their own.
        slack = 2 * TIE * self._near_atom(ties, TIE)
        outer = np.tile([-np.inf, -LAST_FINITE, LAST_FINITE, np.inf], (len(ties), 1))
        ends = np.sort(np.c_[outer, ties, ties - slack])
        probes = np.where(np.diff(ends) < 3 * TIE, ends[:, 1:], ends[:, :-1] / 2 + ends[:, 1:] / 2)
        # Keep both likelihoods above 0 at a finite ratio.
        probes[:, 1:-1] = probes[:, 1:-1].clip(-LARGEST_EXPONENT, LARGEST_EXPONENT)
        return ends, cheapest(costs[:, :, None], _ratio_scores(probes), self._tie)

    def _partition(self, costs: Array) -> Array:
        if self.hypotheses > 2:
            return partition_table(costs, *self._table, self._tie)
        return self._partition_by(self._law, costs)

    def _partition_under(self, sensor: Sensor, costs: Array) -> Array:
        if self.hypotheses == 2:
            return self._partition_by(self._law_under(sensor), costs)
        self._check_under(sensor)
        return partition_table(costs, *self._table_under(sensor), self._tie)

    def _partition_by(self, law: Law, costs: Array) -> Array:
        ends, messages = self._cut(costs)
        t = np.where(abs(ends) < LAST_FINITE, ends, np.copysign(np.inf, ends))
        lower, upper = law.tails(t)
        below, above = (mass[:, None] for mass in law.infinite)
        lower[..., 1], upper[..., 1] = below, 1 - below
        lower[..., -2], upper[..., -2] = 1 - above, above
        return by_message(between(lower, upper), messages, np.shape(costs)[2])

    def _cells(self, costs: Array) -> tuple[Region, ...]:
        levels = range(np.shape(costs)[1])
        if self.hypotheses > 2:
            best = cheapest(np.asarray(costs, float)[:, None], self._table[1], self._tie)
            runs = (np.flatnonzero(best == m).repeat(2).reshape(-1, 2) for m in levels)
            return tuple(Region(run, discrete=True, variable="outcome") for run in runs)
        (ends,), (messages,) = self._cut(np.asarray(costs)[None])
        ends = ends[1:-1] + TIE * self._near_atom(ends[1:-1], 3 * TIE)
        ends[[0, -1]] = ALWAYS[0]
        pairs = np.c_[ends[:-1], ends[1:]]
        return tuple(Region(pairs[messages[1:-1] == m], variable="L") for m in levels)

    def _span(self) -> tuple[float, float]:
        if self.hypotheses > 2:
            return 0.0, self._table[0].shape[1] - 1.0
        mean, radius = self._law.moments[0], 4 * self._law.spread or 1.0
        return float(mean.min() - radius), float(mean.max() + radius)

    def _repeats(self) -> list[tuple[Sensor, int]]:
        return [(sensor, len(list(run))) for sensor, run in groupby(self.members)]

    def _to_json(self) -> dict[str, Any]:
        runs = [_saved(sensor, count) for sensor, count in self._repeats()]
        return {"sensor": "joint", "members": runs}

    def _attributes(self) -> dict[str, str]:
        return {"sensor": "joint", "members": json.dumps(self._to_json()["members"])}

    def __repr__(self) -> str:
        runs = self._repeats()
        shown = [f"{s!r}" if count == 1 else f"*[{s!r}] * {count}" for s, count in runs[:6]]
        return f"Joint([{', '.join(shown + ['...'] * (len(runs) > 6))}])"


def _ratio_scores(ratio: Array) -> Array:
    return np.minimum([-ratio, ratio], 0)


def _checked(sensors: Iterable[Any]) -> list[Sensor]:
    members = list(sensors)
    if not members:
        raise InputError("There is no sensor to combine; give at least one.")
    for sensor in members:
        if not isinstance(sensor, Sensor):
            raise InputError(
                f"{reprlib.repr(sensor)} is not a sensor; give one such as Gaussian()."
            )
        if sensor.hypotheses != members[0].hypotheses:
            raise InputError(
                f"One sensor describes {members[0].hypotheses} hypotheses and another "
                f"{sensor.hypotheses}; give every sensor the same number."
            )
    _limit(sum(math.prod(sensor._reading_shape) for sensor in members))
    return members


def _limit(count: int) -> None:
    if count > MOST_MEMBERS:
        raise TooLargeError(f"{count:,} sensors are combined; combine at most {MOST_MEMBERS:,}.")


def _saved(member: Sensor, count: int) -> dict[str, Any]:
    sensor, missing = without_gaps(member)
    run = {"count": count, "sensor": sensor._to_json()}
    return run | {"missing": missing} if missing else run


def _loaded(members: Any) -> list[Any]:
    """Return the members, reading those that are given in their saved form."""
    problem = InputError(
        f"members is {reprlib.repr(members)}; give a list of sensors, or of objects with a count "
        "and a sensor that is not itself joint."
    )
    try:
        entries = list(json.loads(members) if isinstance(members, str) else members)
    except (TypeError, ValueError, RecursionError):
        raise problem from None
    result: list[Any] = []
    for entry in entries:
        if not isinstance(entry, Mapping):
            result.append(entry)
            continue
        saved = entry.get("sensor")
        if (
            set(entry) - {"missing"} != {"count", "sensor"}
            or not isinstance(saved, Mapping)
            or "members" in saved
        ):
            raise problem
        count = whole("count", entry["count"], 1)
        _limit(len(result) + count)
        missing = probability("missing", entry.get("missing", 0))
        result += [intermittent(sensor_from_json(saved), missing)] * count
    return result
