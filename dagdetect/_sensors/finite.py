"""Sensors with finitely many outcomes."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws.law import between
from dagdetect._laws.region import Region
from dagdetect._sensors.base import Sensor
from dagdetect._sensors.continuous import Continuous
from dagdetect._sensors.discrete import Discrete
from dagdetect._sensors.parameters import floats, per_hypothesis, pmf_rows
from dagdetect._util.public import public
from dagdetect._util.text import plural
from dagdetect._util.types import Array


class Finite(Discrete):
    """A sensor whose outcomes are numbered from 0, with one row of `_pmfs` per hypothesis."""

    _pmfs: Array

    def _hold(self, rows: Any, **parameters: Any) -> None:
        table = np.array(rows)
        table /= table.sum(1, keepdims=True)
        self.__dict__.update(parameters, hypotheses=len(table), _pmfs=table)

    @cached_property
    def _logs(self) -> Array:
        """The log pmfs, and a last column for readings that are no outcome."""
        with np.errstate(divide="ignore"):
            return np.log(np.c_[self._pmfs, np.zeros(self.hypotheses)])

    def _outcomes(self) -> tuple[Array, Array]:
        return np.arange(self._pmfs.shape[1], dtype=float), self._pmfs

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return np.asarray(rng.choice(self._pmfs.shape[1], shape, p=self._pmfs[h]))

    def _log_likelihoods(self, x: Array) -> Array:
        known = (x >= 0) & (x < self._pmfs.shape[1]) & (x == np.floor(x))
        return self._logs[:, np.where(known, x, -1).astype(np.intp)]


@public
class Bernoulli(Finite):
    """A reading that is 0 or 1.

    Parameters
    ----------
    p : sequence of float
        The probability of a 1 under each hypothesis, from 0 to 1.

    Examples
    --------
    >>> Bernoulli(p=(0, 0.5)).log_ratio([0, 1]).round(3).tolist()
    [-0.693, inf]
    """

    p: tuple[float, ...]
    _parameters = ("p",)
    _allowed = "0 or 1, with a probability above 0"

    def __init__(self, p: Any) -> None:
        chances = per_hypothesis("p", p)
        if min(chances) < 0 or max(chances) > 1:
            raise InputError(f"p is {p!r}; give probabilities from 0 to 1.")
        self._hold([(1 - chance, chance) for chance in chances], p=chances)


@public
class Categorical(Finite):
    """A reading that is one of the categories 0, 1, 2, ...

    Parameters
    ----------
    pmfs : sequence of sequences of float
        ``pmfs[h][x]`` is the probability of the reading x under hypothesis h. Rows add up to 1.

    Examples
    --------
    >>> Categorical([[0.8, 0.1, 0.1], [0.3, 0.1, 0.6]]).log_ratio([0, 1, 2]).round(3).tolist()
    [-0.981, 0.0, 1.792]
    """

    pmfs: tuple[tuple[float, ...], ...]
    _parameters = ("pmfs",)
    _allowed = "the number, from 0, of a column of pmfs that is not all 0"

    def __init__(self, pmfs: Any) -> None:
        rows = pmf_rows(pmfs)
        self._hold(rows, pmfs=rows)


@public
class Histogram(Finite):
    """A real-valued reading of which only the bin matters.

    Bin i holds ``edges[i - 1] < x <= edges[i]``, and the outer two bins are unbounded. The
    likelihood of a reading is the probability of its bin.

    Parameters
    ----------
    edges : sequence of float
        The inner edges, strictly ascending.
    pmfs : sequence of sequences of float
        One row per hypothesis, with the probabilities of the ``len(edges) + 1`` bins.

    Examples
    --------
    >>> light = Histogram(edges=[0, 300], pmfs=[[0.8, 0.15, 0.05], [0.05, 0.15, 0.8]])
    >>> light.log_ratio([0, 120.5, 9000]).round(3).tolist()
    [-2.773, 0.0, 2.773]
    """

    edges: tuple[float, ...]
    pmfs: tuple[tuple[float, ...], ...]
    _parameters = ("edges", "pmfs")
    _allowed = "one in a bin whose probability is above 0"
    _discrete_readings = False

    def __init__(self, edges: Any, pmfs: Any) -> None:
        listed = edges.tolist() if isinstance(edges, np.ndarray) else edges
        cuts = () if str(listed) in ("[]", "()") else floats("edges", listed)
        rows = pmf_rows(pmfs)
        for low, high in pairwise(cuts):
            if low >= high:
                raise InputError(f"edges has {high!r} after {low!r}; give ascending edges.")
        if len(rows[0]) != len(cuts) + 1:
            raise InputError(
                f"pmfs has {len(rows[0])} columns for {len(cuts)} inner edges; give "
                f"{len(cuts) + 1}, as the two outer bins are unbounded."
            )
        self._hold(rows, edges=cuts, pmfs=rows)

    def _summary(self) -> str:
        return f"Histogram of {plural(len(self.edges) + 1, 'bin')}"

    @cached_property
    def _ends(self) -> Array:
        """The ends of all bins, with the outer two drawn as wide as an average one."""
        inner = np.array(self.edges)
        if not len(inner):
            return np.array([0.0, 1.0])
        width = max(np.ptp(inner) / max(len(inner) - 1, 1) or 1.0, 1e-9 * abs(inner).max())
        return np.r_[inner[0] - width, inner, inner[-1] + width]

    def _bins(self, x: Array) -> Array:
        return np.asarray(self._ends[1:-1].searchsorted(x))

    def _outcomes(self) -> tuple[Array, Array]:
        return self._ends[1:], self._pmfs

    @cached_property
    def _world(self) -> "UniformBins":
        return UniformBins(self._ends, self._pmfs)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return self._world._sample(h, shape, rng)

    def _log_likelihoods(self, x: Array) -> Array:
        return self._logs[:, self._bins(x)]

    @cached_property
    def _cuts(self) -> Array:
        """The ends of the possible bins, from -inf to inf."""
        # An impossible bin goes with the one before it, so that it splits no interval.
        return np.r_[-np.inf, self._ends[self._bins(self._table[0][1:])], np.inf]

    def _extended(self, x: Array) -> Array:
        return self._table[0][self._cuts[1:-1].searchsorted(x)]

    def _where(self, test: Callable[[Array], Array]) -> Region:
        return Region(np.c_[self._cuts[:-1], self._cuts[1:]][test(self._table[0])])

    def _probability(self, region: Region) -> Array:
        return self._world._probability(region)

    @np.errstate(all="ignore")
    def _outcomes_under(self, sensor: Sensor) -> tuple[Array, Array]:
        if sensor == self:
            return self._listed()
        if isinstance(world := sensor._world, Continuous):
            return self._table[0], between(*world._tails(self._cuts))
        return world._listed()

    def _span(self) -> tuple[float, float]:
        return float(self._ends[0]), float(self._ends[-1])


class UniformBins(Continuous):
    """The readings that a `Histogram` gives: uniform within each bin."""

    _pmfs: Array

    def __init__(self, ends: Array, pmfs: Array) -> None:
        self.__dict__.update(hypotheses=len(pmfs), _breaks=ends, _pmfs=pmfs)

    def _sample(self, h: int, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        bins = np.asarray(rng.choice(self._pmfs.shape[1], shape, p=self._pmfs[h]))
        low, high = self._breaks[bins], self._breaks[bins + 1]
        return np.clip(rng.uniform(low, high), np.nextafter(low, np.inf), high)

    def _log_likelihoods(self, x: Array) -> Array:
        densities = np.pad(self._pmfs / np.diff(self._breaks), ((0, 0), (1, 1)))
        return np.log(densities)[:, self._breaks.searchsorted(x)]

    def _tails(self, x: Array) -> tuple[Array, Array]:
        ends = self._breaks
        lower = [np.interp(x, ends, np.r_[0, pmf.cumsum()]) for pmf in self._pmfs]
        upper = [np.interp(-x, -ends[::-1], np.r_[0, pmf[::-1].cumsum()]) for pmf in self._pmfs]
        return np.minimum(lower, 1), np.minimum(upper, 1)

    def _grid(self) -> Array:
        return self._breaks
