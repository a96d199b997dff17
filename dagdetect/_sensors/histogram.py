"""The histogram sensor, which assumes no shape for its readings and is the default of `fit`."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from dagdetect._errors import InputError
from dagdetect._laws import Region, between
from dagdetect._sensors.base import Continuous, Pick, Sensor, Settings, floats
from dagdetect._sensors.base.finite import Finite, example_pmfs, pmf_rows, smoothed
from dagdetect._util.public import public
from dagdetect._util.text import plural
from dagdetect._util.types import Array

#: A fit makes at most this many bins: a rule needs few cuts, and each bin needs rows.
MOST_BINS = 32
#: With this many rows for each distinct reading, the readings are taken to be categories.
ROWS_PER_CATEGORY = 10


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
        self._set(rows, edges=cuts, pmfs=rows)

    def _summary(self) -> str:
        return f"Histogram of {plural(len(self.edges) + 1, 'bin')}"

    @cached_property
    def _ends(self) -> Array:
        """The ends of all bins, with the outer two drawn as wide as an average one."""
        inner = np.array(self.edges)
        if not len(inner):
            return np.array([0.0, 1.0])
        # Far from 0, a width must also outlast rounding.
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

    @classmethod
    def _fit(cls, samples: Sequence[Array], settings: Settings) -> Self:
        edges = _edges(samples)
        counts = [np.bincount(edges.searchsorted(x), minlength=len(edges) + 1) for x in samples]
        return cls(edges, smoothed(np.array(counts)))

    @classmethod
    def _example(cls, pick: Pick, hypotheses: int) -> Self:
        return cls((0, 1, 2), example_pmfs(pick, 4, hypotheses))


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

    def __reduce__(self) -> tuple[Any, ...]:
        return UniformBins, (self._breaks, self._pmfs)


def _edges(samples: Sequence[Array]) -> Array:
    """Cut between distinct readings, so that no bin is empty and no tie is split."""
    values, which = np.unique(np.concatenate(samples), return_inverse=True)
    # Rice's rule, for the hypothesis with the fewest rows. A multiple of the number of
    # hypotheses puts a cut between any that do not overlap.
    shares = round(min(2 * min(map(len, samples)) ** (1 / 3), MOST_BINS) / len(samples))
    bins = min(max(shares, 1) * len(samples), MOST_BINS)
    if len(values) <= max(bins, min(MOST_BINS, len(which) // ROWS_PER_CATEGORY)):
        cuts = np.arange(len(values) - 1)
    else:
        # Hypotheses weigh equally, so that a rare one still has bins where it lives.
        weights = np.concatenate([np.full(len(x), 1 / len(x) / len(samples)) for x in samples])
        cuts = _equal_cuts(np.bincount(which, weights), bins, _clearest_cut(samples, values))
    low, high = values[cuts], values[cuts + 1]
    middle = low / 2 + high / 2
    # Between neighbouring floats the middle may round up, into the upper bin's own reading.
    return np.where(middle < high, np.maximum(middle, low), low)


def _clearest_cut(samples: Sequence[Array], values: Array) -> int:
    """Return the index of the value at which the hypotheses' distribution functions differ most.

    A rule can only cut at an edge, and for a good sensor a near miss costs most of its worth.
    """
    below = [np.sort(x).searchsorted(values, side="right") / len(x) for x in samples]
    return int(np.ptp(below, axis=0).argmax())


def _equal_cuts(mass: Array, bins: int, wanted: int) -> Array:
    """Return the indices after which to cut `mass`: `wanted`, around spikes, and evenly."""
    # A spike takes two cuts, and half of all cuts are kept for the readings between spikes.
    heaviest = np.argsort(-mass, kind="stable")[: MOST_BINS // 4]
    spikes = heaviest[mass[heaviest] >= 1 / bins]
    around = np.r_[spikes - 1, spikes, wanted]
    rest = mass.copy()
    rest[spikes] = 0
    parts = max(min(bins - len(spikes), MOST_BINS - len(around)), 1)
    # A reading belongs to the bin that holds the middle of its mass.
    middles = np.cumsum(rest) - rest / 2
    between = middles.searchsorted(rest.sum() * np.arange(1, parts) / parts) - 1
    cuts = np.unique(np.r_[around, between])
    return cuts[(cuts >= 0) & (cuts < len(mass) - 1)]
