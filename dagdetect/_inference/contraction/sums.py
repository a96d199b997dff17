"""The law of a weighted sum of independent messages, and its derivative."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dagdetect._util.arrays import convolve
from dagdetect._util.types import Array

#: Smaller masses are dropped: their products would be subnormal, which is very slow.
_NEGLIGIBLE = 1e-140
#: A sum with this many values for each weight is sparse: shifts then cost less than convolutions.
_SPARSE = 64


#: Writes the derivatives of a step's inputs into the buffer of derivatives.
Pullback = Callable[[Array], None]


class Sum(NamedTuple):
    """Term k is the message in columns ``sources[terms[k][0]]``, with weights ``terms[k][1]``."""

    terms: Sequence[tuple[int, tuple[int, ...]]]
    sources: list[Array]
    out: Array


def sum_steps(sums: list[Sum]) -> list[Callable[[Array], Pullback]]:
    """Return steps that compute independent sums: side by side where several are alike."""
    alike: dict[object, list[Sum]] = {}
    steps: list[Callable[[Array], Pullback]] = []
    for k, total in enumerate(sums):
        if len(places := independent_parts([weights for _, weights in total.terms])) > 1:
            steps.append(_Digits(total, places))
            continue
        sizes = (len(total.terms).bit_length(), len(total.out).bit_length())
        distinct = len(total.terms) == len(total.sources) <= 256
        alike.setdefault(sizes if distinct else k, []).append(total)
    for group in alike.values():
        few = len(group) < 3 and len(group[0].terms) > 32
        repeats = len(group[0].terms) > len(group[0].sources)
        sparse = len(group[0].out) > _SPARSE * sum(len(weights) for _, weights in group[0].terms)
        if (few or repeats) and not sparse:
            steps += [_Tree(*total) for total in group]
        else:
            steps.append(_SideBySide(group))
    return steps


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
            own = np.pad(buffer[:, columns], ((0, 0), (0, size)))
            done.append((columns, step(own), own[:, -size:], lower))
            lower = (own[:, -size:, None] * lower[:, None]).reshape(len(buffer), -1)
        buffer[:, self._out] = lower

        def pullback(slopes: Array) -> None:
            slope = slopes[:, self._out]
            for columns, own_pullback, law, lower in reversed(done):
                slope = slope.reshape(len(slopes), law.shape[1], -1)
                own = np.pad((slope @ lower[..., None])[..., 0], ((0, 0), (len(columns), 0)))
                own_pullback(own)
                slopes[:, columns] += own[:, : len(columns)]
                slope = (law[:, None] @ slope)[:, 0]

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
        self._lengths = np.r_[1, 1 + np.cumsum(self._weights.max(axis=1), axis=0).max(axis=1)]
        self._filled = np.arange(self._lengths[-1]) < [[len(total.out)] for total in sums]
        self._out = np.concatenate([total.out for total in sums])

    def __call__(self, buffer: Array) -> Pullback:
        masses = np.where(self._real, buffer[:, self._columns], self._padding)[..., None]
        laws = [np.ones((len(buffer), len(self._filled), 1), buffer.dtype)]
        for term, weights in enumerate(self._weights):
            shifted = _shifted(laws[-1], -weights, self._lengths[term + 1])
            laws.append((shifted * masses[:, term]).sum(axis=1))
        buffer[:, self._out] = laws[-1][:, self._filled]

        def pullback(slopes: Array) -> None:
            slope, by_mass = np.zeros_like(laws[-1]), np.zeros_like(masses[..., 0])
            slope[:, self._filled] = slopes[:, self._out]
            for term in reversed(range(len(self._weights))):
                shifted = _shifted(slope, self._weights[term], self._lengths[term])
                by_mass[:, term] = np.einsum("zvgs,zgs->zvg", shifted, laws[term])
                slope = (shifted * masses[:, term]).sum(axis=1)
            np.add.at(slopes.T, self._columns[self._real], by_mass[:, self._real].T)

        return pullback


def _shifted(laws: Array, starts: Array, length: int) -> Array:
    """Cut `length` entries from ``laws[:, g]`` at each ``starts[v, g]``, with zeros outside."""
    before = max(-starts.min(), 0)
    size = before + max(starts.max() + length, laws.shape[-1])
    padded = np.zeros((*laws.shape[:2], size), laws.dtype)
    padded[..., before : before + laws.shape[-1]] = laws
    shape, strides = (*laws.shape[:2], size - length + 1, length), padded.strides
    windows = np.ndarray(shape, padded.dtype, padded, strides=(*strides, strides[-1]))
    return windows[:, np.arange(laws.shape[1]), starts + before]


class _Tree:
    """One long sum, by a tree of convolutions.

    Equal terms are raised to their power by squaring, so a thousand cost as much as twenty.
    """

    def __init__(
        self, terms: Sequence[tuple[int, tuple[int, ...]]], sources: list[Array], out: Array
    ) -> None:
        counts = Counter(terms)
        self._leaves = [(sources[source], np.array(weights)) for source, weights in counts]
        self._out = out
        self._pairs: list[tuple[int, int]] = []
        lengths = [max(weights) for _, weights in counts]

        def join(a: int, b: int) -> int:
            self._pairs.append((a, b))
            lengths.append(lengths[a] + lengths[b])
            return len(lengths) - 1

        heap: list[tuple[int, int]] = []
        for power, times in enumerate(counts.values()):
            while times:
                times, odd = divmod(times, 2)
                if odd:
                    heapq.heappush(heap, (lengths[power], power))
                power = join(power, power) if times else power
        while heap[1:]:
            joined = join(heapq.heappop(heap)[1], heapq.heappop(heap)[1])
            heapq.heappush(heap, (lengths[joined], joined))

    def __call__(self, buffer: Array) -> Pullback:
        laws = []
        for columns, weights in self._leaves:
            laws.append(np.zeros((len(buffer), weights.max() + 1), buffer.dtype))
            np.add.at(laws[-1].T, weights, buffer[:, columns].T)
        for a, b in self._pairs:
            laws.append(convolve(laws[a], laws[b]))
            laws[-1][laws[-1].real < _NEGLIGIBLE] = 0
        buffer[:, self._out] = laws[-1]

        def pullback(slopes: Array) -> None:
            pending = {len(laws) - 1: slopes[:, self._out]}
            for joined, pair in reversed(list(enumerate(self._pairs, len(self._leaves)))):
                slope = pending.pop(joined)
                for own, other in (pair, pair[::-1]):
                    moved = convolve(slope, laws[other][:, ::-1], valid=True)
                    pending[own] = pending[own] + moved if own in pending else moved
            for leaf, (columns, weights) in enumerate(self._leaves):
                slopes[:, columns] += pending[leaf][:, weights]

        return pullback
