"""The law of a weighted sum of independent messages, by a tree of convolutions."""

import heapq
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._arrays import convolve
from .._types import Array
from .program import Pullback

#: Smaller masses are dropped: their products would be subnormal, which is very slow.
_NEGLIGIBLE = 1e-140


class WeightedSum:
    """A step of a program. Term k is the message at ``sources[terms[k][0]]``, with its weights.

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
