"""A measured figure that knows how uncertain it is."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import betainccinv, betaincinv, stdtrit

from dagdetect._util.public import public
from dagdetect._util.values import probability


class Proportion(NamedTuple):
    hits: int
    trials: int
    #: How many of the trials are worth one independent trial.
    redundancy: float = 1.0

    @property
    def mean(self) -> float:
        return self.hits / self.trials if self.trials else math.nan

    @property
    def variance(self) -> float:
        """The variance of `mean`."""
        return self.mean * (1 - self.mean) * self.redundancy / max(self.trials, 1)

    def ends(self, tail: float) -> tuple[float, float]:
        """Return Clopper and Pearson's interval, with at most `tail` beyond each end."""
        hits, others = self.hits / self.redundancy, (self.trials - self.hits) / self.redundancy
        return (
            float(betaincinv(hits, others + 1, tail)) if hits else 0.0,
            float(betainccinv(hits + 1, others, tail)) if others else 1.0,
        )


class Mean(NamedTuple):
    mean: float
    #: The variance of `mean`, not of one trial; infinite after a single trial.
    variance: float
    trials: int

    def ends(self, tail: float) -> tuple[float, float]:
        half = -float(stdtrit(max(self.trials - 1, 1), tail)) * math.sqrt(self.variance)
        return self.mean - half, self.mean + half


#: A weight, never negative, and what it multiplies.
Term = tuple[float, Proportion | Mean]


@public
class Estimate(float):
    """A measured figure: a float with a standard error and a confidence interval.

    `simulate` and `Design.score` make them. Arithmetic on an estimate gives a plain float.

    Examples
    --------
    >>> import networkx as nx
    >>> import dagdetect as dd
    >>> G = nx.DiGraph()
    >>> G.add_node("X", sigma=0.05)
    >>> miss = dd.simulate(dd.optimize(G, dd.BayesRisk()), trials=1000).miss
    >>> miss == 0, [round(end, 5) for end in miss.interval()]
    (True, [0.0, 0.00368])
    """

    __slots__ = ("_offset", "_terms")
    _terms: tuple[Term, ...]
    _offset: float

    def __new__(cls, terms: Iterable[Term], offset: float = 0.0) -> Self:
        kept = tuple((float(weight), part) for weight, part in terms if weight)
        self = super().__new__(cls, offset + sum(weight * part.mean for weight, part in kept))
        self._terms, self._offset = kept, float(offset)
        return self

    @property
    def standard_error(self) -> float:
        """The estimated standard deviation. It is 0 for an event never seen: use `interval`."""
        return math.sqrt(sum(weight**2 * part.variance for weight, part in self._terms))

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Return the ends of a two-sided confidence interval.

        For a proportion it is Clopper and Pearson's, which holds for any count, 0 included. For a
        mean it is Student's. For a weighted sum of these, such as a Bayes risk, the distances to
        the ends of the parts' intervals add in quadrature. For the largest of several figures, as
        under `Minimax`, it allows for any of them being the largest in truth.
        """
        return self._ends((1 - probability("confidence", confidence, strict=True)) / 2)

    def _ends(self, tail: float) -> tuple[float, float]:
        if math.isnan(self):
            return math.nan, math.nan
        gaps = [[w * (end - part.mean) for end in part.ends(tail)] for w, part in self._terms]
        below, above = (math.hypot(*(gap[side] for gap in gaps)) for side in (0, 1))
        return max(self - below, self._offset), self + above

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimate, (self._terms, self._offset)


class Largest(Estimate):
    """The largest of several estimates, with the standard error of that one."""

    __slots__ = ("_estimates",)
    _estimates: tuple[Estimate, ...]

    def __new__(cls, estimates: Sequence[Estimate]) -> Self:
        top = max(estimates)
        self = super().__new__(cls, top._terms, top._offset)
        self._estimates = tuple(estimates)
        return self

    def _ends(self, tail: float) -> tuple[float, float]:
        # The lower end is too high if that of any estimate is, so they share the tail. The upper
        # end is too low only if that of the truly largest is.
        low = max(each._ends(tail / len(self._estimates))[0] for each in self._estimates)
        return low, max(each._ends(tail)[1] for each in self._estimates)

    def __reduce__(self) -> tuple[Any, ...]:
        return Largest, (self._estimates,)


def largest(estimates: Sequence[Estimate]) -> Estimate:
    """Return the largest of some estimates, which is NaN if any of them is."""
    if unknown := [each for each in estimates if math.isnan(each)]:
        return unknown[0]
    return estimates[0] if len(estimates) == 1 else Largest(estimates)


class Estimates(np.ndarray):
    """A read-only array of floats whose entries come out as `Estimate` objects.

    NumPy's functions refuse an array of objects, and a plain array would drop the intervals.
    """

    _entries: Any = None

    @classmethod
    def of(cls, entries: Any) -> "Estimates":
        array = np.array(entries, float).view(cls)
        array._entries = np.array(entries, object)
        array.flags.writeable = False
        return array

    def __getitem__(self, key: Any) -> Any:
        if self._entries is None:
            return np.asarray(self)[key]
        found = self._entries[key]
        return Estimates.of(found) if isinstance(found, np.ndarray) else found

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __str__(self) -> str:
        return str(np.asarray(self))

    def __copy__(self) -> Any:
        # NumPy's own copies would drop the intervals.
        return np.array(self) if self._entries is None else Estimates.of(self._entries)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.__copy__()

    def __reduce__(self) -> Any:
        if self._entries is None:
            return np.asarray(self).__reduce__()
        return Estimates.of, (self._entries,)
