"""The branches of a world: within each, readings are independent.

A *branch* is a scenario together with a value of the noise that Gaussian sensors share. With a
correlation rho, a reading is mean + sigma (sqrt(rho) w + sqrt(1 - rho) e), for a common standard
normal w and its own e. The integral over w is taken by the trapezoidal rule, whose error falls
exponentially with the number of points for a smooth integrand.
"""

import math
from functools import cached_property, lru_cache

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._laws import Region
from dagdetect._laws.law import between
from dagdetect._laws.monotone_pieces import subdivided
from dagdetect._network.world import World
from dagdetect._sensors import Gaussian, Sensor
from dagdetect._sensors.base import Continuous
from dagdetect._sensors.mixture import grid_of, plain
from dagdetect._util.types import Array, Node

#: At fineness 0 the points are this far apart, in units of the deviation of w given all readings.
#: Each level of fineness divides that by a factor.
_SPACING, _FINER = 1.6, 1.4
#: They reach this far at fineness 0, and so much further with each level.
_REACH, _FURTHER = 7.0, 2.0
#: More sensors count as this many. Their messages lose much, and a finer level shows any error.
_MOST_SENSORS = 1000
_MOST_BRANCHES = 100_000
#: A scan has about so many cells, and leaves out tails with less probability than this.
_FEWEST_CELLS, _MOST_CELLS, _FAR_TAIL = 150, 1000, 1e-40


class Branches:
    """Branches run through the scenarios, and within each through the points of w."""

    def __init__(self, world: World, fineness: int) -> None:
        self.world = world
        self.points = _points(world, fineness)
        densities = np.exp(-np.square(self.points) / 2)
        self._point_weights = densities / densities.sum()
        self.count = len(world.owners) * len(self.points)
        #: The scenario and the hypothesis of each branch, and its probability given the latter.
        self.scenario = np.repeat(np.arange(len(world.owners)), len(self.points))
        self.hypothesis = world.owners[self.scenario]
        self.weight = np.outer(world.weights.sum(axis=0), self._point_weights).ravel()

    def by_scenario(self, array: Array) -> Array:
        """Average an array whose first axis is the branch."""
        split = array.reshape(-1, len(self.points), *array.shape[1:])
        return np.tensordot(self._point_weights, split, axes=(0, 1))

    def by_hypothesis(self, array: Array) -> Array:
        return np.tensordot(self.world.weights, self.by_scenario(array), axes=1)

    def prices(self, by_hypothesis: Array, by_scenario: Array | float) -> Array:
        """Return the price of each branch's entries, given those of their two averages."""
        total = by_scenario + np.tensordot(self.world.weights, by_hypothesis, axes=(0, 0))
        spread = np.moveaxis(np.multiply.outer(self._point_weights, total), 0, 1)
        return spread.reshape(self.count, *total.shape[1:])

    def laws(self, node: Node) -> "BranchLaws":
        """Return the law of a node's reading in each branch."""
        world, sensor = self.world, self.world.sensors[node]
        own = self.scenario if world.has_scenarios(node) else self.hypothesis
        if node not in world.correlated:
            return BranchLaws(self, sensor, sensor, own)
        assert isinstance(sensor, Gaussian)
        given = _given_common_noise(sensor, world.dependence.correlation, self.points)
        return BranchLaws(
            self, sensor, given, own * len(self.points) + np.arange(self.count) % len(self.points)
        )


class BranchLaws:
    """A `sensor` whose reading follows law ``which[c]`` of another, `given`, in branch c."""

    def __init__(self, branches: Branches, sensor: Sensor, given: Sensor, which: Array) -> None:
        self.branches, self.sensor, self.which = branches, sensor, which
        self._given, self._plain = given, plain(given)
        self.continuous = isinstance(self._plain, Continuous)

    def probability(self, region: Region) -> Array:
        return self._given._probability(region)[self.which]

    @np.errstate(all="ignore")
    def masses(self, cuts: Array) -> Array:
        """Return the mass up to, between and past ascending cuts, which are on the last axis."""
        if self.continuous:
            lower, upper = self._plain._tails(cuts)
        else:
            readings, _ = self._plain._listed()
            lower, upper = self._running_sums[:, :, readings.searchsorted(cuts, side="right")]
        inner = between(lower, upper)
        return np.concatenate([lower[..., :1], inner, upper[..., -1:]], axis=-1)[self.which]

    @np.errstate(all="ignore")
    def density(self, x: Array) -> Array:
        # A density's pole is no place for a cut to rest on.
        return np.nan_to_num(np.exp(self._plain._log_likelihoods(x)), posinf=0)[self.which]

    def scores(self, x: Array) -> Array:
        """Return the log-likelihoods, up to a term that is common to the branches."""
        return self._given._scores(x)[self.which]

    @cached_property
    def edges(self) -> Array:
        """Cuts that divide the readings into cells, in each of which the laws hardly vary."""
        if not self.continuous:
            return np.asarray(self._plain._listed()[0][:-1])
        correlation = (
            0.0 if self._given is self.sensor else self.branches.world.dependence.correlation
        )
        return _scanned(plain(self.sensor), math.ceil((1 - correlation) ** -0.5))

    @cached_property
    def cell_masses(self) -> Array:
        """``(branches, cells)``."""
        return self.masses(self.edges) if len(self.edges) else np.ones((len(self.which), 1))

    @cached_property
    def _running_sums(self) -> Array:
        """The mass before each outcome, and from it on."""
        pmfs = np.pad(self._plain._listed()[1], ((0, 0), (1, 1)))
        return np.array([pmfs.cumsum(axis=1)[:, :-1], pmfs[:, ::-1].cumsum(axis=1)[:, -2::-1]])


def count_branches(world: World) -> int:
    """Return about how long the first axis of a world's tables is."""
    return Branches(world, 1).count if world.dependent else world.hypotheses


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def distinct_laws(sensor: Continuous) -> float:
    """Return how many of its laws one reading tells apart: from 1, if they are equal, to all."""
    return float(between(*sensor._tails(_scanned(sensor, 1))).max(axis=0).sum())


def _points(world: World, fineness: int) -> tuple[float, ...]:
    if not world.correlated:
        return (0.0,)
    correlation = world.dependence.correlation
    information = min(len(world.correlated), _MOST_SENSORS) * correlation / (1 - correlation)
    spacing = _SPACING / math.sqrt(2 + information) / _FINER**fineness
    half = math.ceil((_REACH + _FURTHER * fineness) / spacing)
    if (count := (2 * half + 1) * len(world.owners)) > _MOST_BRANCHES:
        raise TooLargeError(
            f"With a correlation of {correlation:.12g} the common noise takes {count:,} values in "
            f"all scenarios, and the limit is {_MOST_BRANCHES:,}. Give a lower correlation, or "
            "fewer scenarios."
        )
    return tuple((spacing * np.arange(-half, half + 1)).tolist())


@lru_cache(maxsize=256)
def _given_common_noise(
    sensor: Gaussian, correlation: float, points: tuple[float, ...]
) -> Gaussian:
    means, sigmas = sensor._arrays
    shifted = means[:, None] + math.sqrt(correlation) * np.outer(sigmas, points)
    return Gaussian(math.sqrt(1 - correlation) * sigmas.repeat(len(points)), shifted.ravel())


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def _scanned(sensor: Continuous, narrowing: int) -> Array:
    """Return the edges of cells for laws that are `narrowing` times narrower than the sensor's."""
    grid = np.union1d(grid_of(sensor), sensor._breaks[np.isfinite(sensor._breaks)])
    lower, upper = sensor._tails(grid)
    grid = grid[(lower.max(axis=0) > _FAR_TAIL) & (upper.max(axis=0) > _FAR_TAIL)]
    parts = min(narrowing * math.ceil(_FEWEST_CELLS / len(grid)), _MOST_CELLS // len(grid))
    return subdivided(grid, max(parts, 1))
