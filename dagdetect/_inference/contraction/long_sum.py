"""The law of a sum of very many messages, or of many equal ones, and its derivative."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from dagdetect._inference.contraction.convolutions import dilated, in_pairs
from dagdetect._inference.contraction.step import Pullback, Sum
from dagdetect._util.types import Array

#: Smaller masses are dropped: their products would be subnormal, which is very slow.
_NEGLIGIBLE = 1e-140
#: Short laws are convolved all at once until they are this long, when one at a time is as quick.
_BUNDLE_LENGTH = 64


class _Term(NamedTuple):
    columns: Array
    #: In units of the term's *spacing*, which is the common divisor of its weights.
    weights: list[int]


class _Bundles:
    """The laws of several short sums, by rounds that convolve all their terms two by two."""

    def __init__(self, bundles: list[list[_Term]]) -> None:
        self._rounds = (max(map(len, bundles)) - 1).bit_length()
        size = 2**self._rounds
        length = 1 + max(max(term.weights) for bundle in bundles for term in bundle)
        self.lengths = [1 + sum(max(term.weights) for term in bundle) for bundle in bundles]
        #: A bundle is filled up with terms that are sure to be 0.
        self._empty = np.zeros((len(bundles), size, length))
        places = []
        for k, bundle in enumerate(bundles):
            self._empty[k, len(bundle) :, 0] = 1
            for slot, term in enumerate(bundle, k * size):
                places += [slot * length + weight for weight in term.weights]
        self._places = np.array(places)
        self._columns = np.concatenate([term.columns for bundle in bundles for term in bundle])

    def __call__(self, buffer: Array) -> tuple[list[Array], Callable[[list[Array], Array], None]]:
        """Return the laws, and a function that adds their slopes to a buffer of slopes."""
        laws = np.repeat(self._empty[None].astype(buffer.dtype), len(buffer), axis=0)
        np.add.at(laws.reshape(len(buffer), -1).T, self._places, buffer.T[self._columns])
        pullbacks = []
        for _ in range(self._rounds):
            laws, pull = in_pairs(laws)
            _drop_negligible(laws)
            pullbacks.append(pull)

        def pullback(by_law: list[Array], slopes: Array) -> None:
            slope = np.zeros_like(laws)
            for k, own in enumerate(by_law):
                slope[:, k, 0, : own.shape[1]] = own
            for pull in reversed(pullbacks):
                slope = pull(slope)
            np.add.at(slopes.T, self._columns, slope.reshape(len(slopes), -1).T[self._places])

        return [laws[:, k, 0, :length] for k, length in enumerate(self.lengths)], pullback


class _Leaf(NamedTuple):
    """Terms of one spacing, whose sum is added so many times."""

    terms: list[_Term]
    spacing: int
    times: int


class LongSum:
    """One long sum, by a tree of convolutions.

    Terms of one spacing are summed in units of it, so that votes of equal weight are only counted.
    Equal terms are raised to their power by squaring, so a thousand cost as much as twenty.
    """

    def __init__(self, total: Sum) -> None:
        self._out = total.out
        groups = _leaves(total)
        self._bundles = [_Bundles([leaf.terms for leaf in group]) for group in groups]
        #: The laws are numbered: those of the bundles, that of an empty sum, and then one for each
        #: of these, which says what is convolved and the spacing of the second law in the first.
        self._joins: list[tuple[int, int, int]] = []
        lengths = [length for bundles in self._bundles for length in bundles.lengths]
        empty = len(lengths)
        lengths.append(1)

        def join(a: int, b: int, spacing: int = 1) -> int:
            self._joins.append((a, b, spacing))
            lengths.append(lengths[a] + (lengths[b] - 1) * spacing)
            return len(lengths) - 1

        heaps: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for power, (_, spacing, times) in enumerate(leaf for group in groups for leaf in group):
            while times:
                times, odd = divmod(times, 2)
                if odd:
                    heapq.heappush(heaps[spacing], (lengths[power], power))
                power = join(power, power) if times else power
        self._whole = empty
        for spacing, heap in sorted(heaps.items()):
            while heap[1:]:
                joined = join(heapq.heappop(heap)[1], heapq.heappop(heap)[1])
                heapq.heappush(heap, (lengths[joined], joined))
            self._whole = heap[0][1] if spacing == 1 else join(self._whole, heap[0][1], spacing)

    def __call__(self, buffer: Array) -> Pullback:
        bundled = [bundles(buffer) for bundles in self._bundles]
        laws = [law for own, _ in bundled for law in own]
        laws.append(np.ones((len(buffer), 1), buffer.dtype))
        joins = []
        for a, b, spacing in self._joins:
            law, pull = dilated(laws[a], laws[b], spacing)
            _drop_negligible(law)
            joins.append((len(laws), (a, b), pull))
            laws.append(law)
        buffer[:, self._out] = laws[self._whole]

        def pullback(slopes: Array) -> None:
            pending = {self._whole: slopes[:, self._out]}
            for joined, pair, pull in reversed(joins):
                for own, slope in zip(pair, pull(pending.pop(joined)), strict=True):
                    pending[own] = pending[own] + slope if own in pending else slope
            numbers = count()
            for own_laws, pull_bundles in bundled:
                pull_bundles([pending[next(numbers)] for _ in own_laws], slopes)

        return pullback


def _leaves(total: Sum) -> list[list[_Leaf]]:
    """Split a sum into leaves, and group those that are alike enough to be computed together."""
    single: dict[tuple[int, int], list[_Term]] = defaultdict(list)
    groups: dict[tuple[int, bool], list[_Leaf]] = defaultdict(list)
    for (source, weights), times in Counter(total.terms).items():
        spacing = math.gcd(*weights) or 1
        term = _Term(total.sources[source], [weight // spacing for weight in weights])
        bits = max(*term.weights, 1).bit_length()
        if times == 1:
            single[bits, spacing].append(term)
        else:
            groups[bits, True].append(_Leaf([term], spacing, times))
    for (bits, spacing), terms in single.items():
        size = max(_BUNDLE_LENGTH >> bits, 1)
        for first in range(0, len(terms), size):
            groups[bits, False].append(_Leaf(terms[first : first + size], spacing, 1))
    return list(groups.values())


def _drop_negligible(law: Array) -> None:
    law[law.real < _NEGLIGIBLE] = 0
