"""The law of a weighted sum of independent messages, and its derivative."""

import math
from collections.abc import Sequence
from itertools import count

import numpy as np

from dagdetect._inference.contraction.convolutions import padded, windows
from dagdetect._inference.contraction.long_sum import LongSum
from dagdetect._inference.contraction.step import Pullback, Step, Sum
from dagdetect._util.types import Array

#: A sum with this many values for each weight is sparse: shifts then cost less than convolutions.
_SPARSE = 64
#: Sums are computed side by side if at least so many are alike, and have at most so many terms.
_FEWEST_ALIKE, _MOST_TERMS_SIDE_BY_SIDE = 3, 256
#: A sum on its own takes in its terms in turn if it has at most this many.
_MOST_TERMS_IN_TURN = 48


def sum_steps(sums: list[Sum]) -> list[Step]:
    """Return steps that compute independent sums: side by side where several are alike.

    Their buffers are ``(Z, columns)``.
    """
    alike: dict[object, list[Sum]] = {}
    steps: list[Step] = []
    for k, total in enumerate(sums):
        if len(places := independent_parts([weights for _, weights in total.terms])) > 1:
            steps.append(_Digits(total, places))
            continue
        sizes = (len(total.terms).bit_length(), len(total.out).bit_length())
        distinct = len(total.terms) == len(total.sources) <= _MOST_TERMS_SIDE_BY_SIDE
        alike.setdefault(sizes if distinct else k, []).append(total)
    for group in alike.values():
        steps += [_SideBySide(group)] if len(group) >= _FEWEST_ALIKE else map(_alone, group)
    return steps


def _alone(total: Sum) -> Step:
    short = len(total.sources) == len(total.terms) <= _MOST_TERMS_IN_TURN
    sparse = len(total.out) > _SPARSE * sum(len(weights) for _, weights in total.terms)
    return _InTurn(total) if short or sparse else LongSum(total)


def independent_parts(weights: Sequence[tuple[int, ...]]) -> list[list[int]]:
    """Group the terms of a sum by the digit that they add to, if its digits never carry.

    The lowest digit comes first. An ordinary sum is one part.
    """
    order = sorted(range(len(weights)), key=lambda term: max(weights[term]))
    divisors = [0]
    for term in reversed(order):
        divisors.append(math.gcd(divisors[-1], *weights[term]))
    parts: list[list[int]] = [[]]
    reach = 0
    for term in order:
        if divisors.pop() == reach + 1 and reach:
            parts.append([])
        parts[-1].append(term)
        reach += max(weights[term])
    return parts


class _Digits:
    """A sum whose `independent_parts` are its digits. Its law is the outer product of theirs."""

    def __init__(self, total: Sum, parts: list[list[int]]) -> None:
        self._out = total.out
        #: Each part runs on a buffer of its own: the columns of its sources, and then its law.
        self._parts = []
        unit = 1
        for part in parts:
            terms = [total.terms[term] for term in part]
            places = {s: k for k, s in enumerate(dict.fromkeys(source for source, _ in terms))}
            terms = [(places[s], tuple([w // unit for w in weights])) for s, weights in terms]
            sources = [total.sources[source] for source in places]
            size = 1 + sum(max(weights) for _, weights in terms)
            ends = np.cumsum([*map(len, sources)])
            *own, out = np.split(np.arange(ends[-1] + size), ends)
            (step,) = sum_steps([Sum(terms, own, out)])
            self._parts.append((np.concatenate(sources), size, step))
            unit *= size

    def __call__(self, buffer: Array) -> Pullback:
        lower, done = np.ones((len(buffer), 1), buffer.dtype), []
        for columns, size, step in self._parts:
            own = padded(buffer[:, columns], 0, size)
            done.append((columns, step(own), own[:, -size:], lower))
            lower = (own[:, -size:, None] * lower[:, None]).reshape(len(buffer), -1)
        buffer[:, self._out] = lower

        def pullback(slopes: Array) -> None:
            slope = slopes[:, self._out]
            for columns, own_pullback, law, lower in reversed(done):
                slope = slope.reshape(len(slopes), law.shape[1], -1)
                own = padded((slope @ lower[..., None])[..., 0], len(columns), 0)
                own_pullback(own)
                slopes[:, columns] += own[:, : len(columns)]
                slope = (law[:, None] @ slope)[:, 0]

        return pullback


class _InTurn:
    """One sum that takes in one term after another, by adding shifted copies of its law so far."""

    def __init__(self, total: Sum) -> None:
        self._out = total.out
        self._columns = np.concatenate([total.sources[source] for source, _ in total.terms])
        #: For each term: the length of the law with it, and for each of its messages, its place
        #: in `_columns` and where it moves the law to.
        self._terms: list[tuple[int, list[tuple[int, slice]]]] = []
        places, length = count(), 1
        for _, weights in total.terms:
            shifts = [(next(places), slice(weight, weight + length)) for weight in weights]
            length += max(weights)
            self._terms.append((length, shifts))

    def __call__(self, buffer: Array) -> Pullback:
        masses = buffer.T[self._columns, None]
        laws = [np.ones((1, len(buffer)), buffer.dtype)]
        for length, shifts in self._terms:
            law = np.zeros((length, len(buffer)), buffer.dtype)
            for place, span in shifts:
                law[span] += masses[place] * laws[-1]
            laws.append(law)
        buffer.T[self._out] = laws[-1]

        def pullback(slopes: Array) -> None:
            slope = slopes.T[self._out]
            by_mass = np.empty_like(masses[:, 0])
            for (_, shifts), law in zip(self._terms[::-1], laws[-2::-1], strict=True):
                earlier, conjugate = np.zeros_like(law), law.T.conj()  # vecdot conjugates it back.
                for place, span in shifts:
                    by_mass[place] = np.vecdot(conjugate, slope[span].T)
                    earlier += masses[place] * slope[span]
                slope = earlier
            np.add.at(slopes.T, self._columns, by_mass)

        return pullback


class _SideBySide:
    """Many short sums at once, each taking in one term after another."""

    def __init__(self, sums: list[Sum]) -> None:
        terms = max(len(total.terms) for total in sums)
        values = max(len(source) for total in sums for source in total.sources)
        # A sum with fewer terms is padded with terms that are sure to be 0.
        self._columns = np.full((terms, values, len(sums)), -1)
        self._weights = np.zeros_like(self._columns)
        for k, total in enumerate(sums):
            for term, (source, weights) in enumerate(total.terms):
                self._columns[term, : len(weights), k] = total.sources[source]
                self._weights[term, : len(weights), k] = weights
        self._real = self._columns >= 0
        self._padding = ~self._real & (np.arange(values) == 0)[:, None]
        reaches = np.cumsum(self._weights.max(axis=1), axis=0).max(axis=1)
        #: The length of the longest law before each term, and at the end.
        self._lengths = [1, *(1 + reaches).tolist()]
        self._margins = self._weights.max(axis=(1, 2)).tolist()
        self._filled = np.arange(self._lengths[-1]) < [[len(total.out)] for total in sums]
        self._sums = np.arange(len(sums))
        self._out = np.concatenate([total.out for total in sums])

    def __call__(self, buffer: Array) -> Pullback:
        masses = np.where(self._real, buffer[:, self._columns], self._padding)
        laws = [np.ones((len(buffer), len(self._sums), 1), buffer.dtype)]
        for term, margin in enumerate(self._margins):
            shifts = windows(padded(laws[-1], margin, margin), self._lengths[term + 1])
            shifted = shifts[:, self._sums, margin - self._weights[term]]
            laws.append(np.einsum("zvgs,zvg->zgs", shifted, masses[:, term]))
        buffer[:, self._out] = laws[-1][:, self._filled]

        def pullback(slopes: Array) -> None:
            slope, by_mass = np.zeros_like(laws[-1]), np.zeros_like(masses)
            slope[:, self._filled] = slopes[:, self._out]
            for term in reversed(range(len(self._margins))):
                shifts = windows(padded(slope, 0, self._margins[term]), self._lengths[term])
                shifted = shifts[:, self._sums, self._weights[term]]
                by_mass[:, term] = np.einsum("zvgs,zgs->zvg", shifted, laws[term])
                slope = np.einsum("zvgs,zvg->zgs", shifted, masses[:, term])
            np.add.at(slopes.T, self._columns[self._real], by_mass[:, self._real].T)

        return pullback
