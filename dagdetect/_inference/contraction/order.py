"""The order in which a product of tensors is summed, two tensors at a time.

Its size sets the memory, and its depth the time: steps at one depth run in one array call. So
trees and chains are halved round by round, and what is left is swept from end to end.
"""

import copy
import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Self

#: Arithmetic operations that take as long as the overhead of one batched step.
_STEP_OVERHEAD = 2000
#: Neighbours in a sweep are merged beforehand while the result has at most this many entries.
_SMALL = 256


class Order:
    """A sequence of pairwise contractions. Result ``k`` is tensor ``len(operands) + k``."""

    def __init__(
        self, operands: Sequence[Iterable[int]], sizes: Mapping[int, int], keep: Iterable[int]
    ) -> None:
        self.sizes = sizes
        self.keep = frozenset(keep)
        self.indices = [frozenset(operand) for operand in operands]
        self.entries = [self.size(indices) for indices in self.indices]
        self.depth = [0] * len(operands)
        self.pairs: list[tuple[int, int]] = []
        self.operations = 0
        self.live = dict.fromkeys(range(len(operands)))
        self.holders: dict[int, dict[int, None]] = {}
        for tensor, operand in enumerate(operands):
            for index in operand:
                self.holders.setdefault(index, {})[tensor] = None

    @property
    def cost(self) -> int:
        return self.operations + 4 * sum(self.entries) + _STEP_OVERHEAD * max(self.depth)

    def result(self, a: int, b: int) -> frozenset[int]:
        """Return the indices left after contracting `a` with `b`."""
        left, right = self.indices[a], self.indices[b]
        summed = (i for i in left & right if len(self.holders[i]) == 2 and i not in self.keep)
        return (left | right).difference(summed)

    def merge(self, a: int, b: int) -> int:
        merged, indices = len(self.indices), self.result(a, b)
        self.operations += self.size(self.indices[a] | self.indices[b])
        for tensor in (a, b):
            del self.live[tensor]
            for index in self.indices[tensor]:
                del self.holders[index][tensor]
        for index in indices:
            self.holders[index][merged] = None
        self.live[merged] = None
        self.indices.append(indices)
        self.entries.append(self.size(indices))
        self.depth.append(1 + max(self.depth[a], self.depth[b]))
        self.pairs.append((a, b))
        return merged

    def neighbours(self, tensor: int) -> list[int]:
        shared = {other for index in self.indices[tensor] for other in self.holders[index]}
        return sorted(shared - {tensor})

    def fork(self) -> Self:
        other = copy.copy(self)
        for name in ("indices", "entries", "depth", "pairs", "live"):
            setattr(other, name, getattr(self, name).copy())
        other.holders = {index: dict(held) for index, held in self.holders.items()}
        return other

    def size(self, indices: Iterable[int]) -> int:
        return math.prod([self.sizes[index] for index in indices])


def plan(order: Order, sweeps: Iterable[list[int]]) -> Order:
    """Reduce each connected part to one tensor, by the cheapest of a few orders.

    Each of `sweeps` ranks the operands in an order worth trying.
    """
    _shrink(order)
    if not any(order.neighbours(tensor) for tensor in order.live):
        return order
    candidates = []
    for ranks in sweeps:
        for a, b in order.pairs:
            ranks.append(max(ranks[a], ranks[b]))
        sequence = sorted(order.live, key=ranks.__getitem__)
        candidates.append(_sweep(order.fork(), sequence))
        if not candidates[1:]:
            paired = order.fork()
            candidates.append(_sweep(paired, _merge_adjacent(paired, sequence)))
        if min(max(candidate.entries) for candidate in candidates) <= 4 * _SMALL:
            break
    else:
        candidates.append(_greedy(order.fork()))
    return min(candidates, key=lambda candidate: candidate.cost)


def _shrink(order: Order) -> None:
    """Contract, in rounds of disjoint pairs, wherever the result is no larger than an operand."""
    pending = list(order.holders)
    while pending:
        first_new = len(order.indices)
        for index in pending:
            for a, b in pairwise(list(order.holders[index])):
                if a in order.live and max(a, b) < first_new:
                    size = order.size(order.result(a, b))
                    if size <= max(order.entries[a], order.entries[b]):
                        order.merge(a, b)
        pending = sorted({i for indices in order.indices[first_new:] for i in indices})


def _merge_adjacent(order: Order, sequence: list[int]) -> list[int]:
    """Merge small neighbours in a sequence, which cuts a long thin sweep to logarithmic depth."""
    tensors = dict(enumerate(sequence))
    after = {place: place + 1 for place in range(len(sequence) - 1)}
    before = {right: left for left, right in after.items()}
    heap: list[tuple[int, int, int, int, int]] = []

    def offer(place: int | None) -> None:
        if place is not None and place in after:
            a, b = tensors[place], tensors[after[place]]
            size = order.size(order.result(a, b))
            if size <= _SMALL and order.indices[a] & order.indices[b]:
                heapq.heappush(heap, (size, max(order.depth[a], order.depth[b]), place, a, b))

    for place in list(after):
        offer(place)
    while heap:
        *_, place, a, b = heapq.heappop(heap)
        if a in order.live and b in order.live:
            tensors[place] = order.merge(a, b)
            gone = after.pop(place)
            del tensors[gone]
            if gone in after:
                after[place] = after.pop(gone)
                before[after[place]] = place
            offer(place)
            offer(before.get(place))
    return list(tensors.values())


def _sweep(order: Order, sequence: list[int]) -> Order:
    """Take tensors in turn, joining each to the earlier results that it shares an index with."""
    earlier: set[int] = set()
    for tensor in sequence:
        touching = [other for other in order.neighbours(tensor) if other in earlier]
        for other in sorted(touching, key=order.entries.__getitem__):
            tensor = order.merge(other, tensor)
        earlier.add(tensor)
    return order


def _greedy(order: Order) -> Order:
    """Follow opt_einsum's greedy order, which does not need the graph to be long and thin."""
    from opt_einsum.paths import greedy

    unseen = dict(order.live)
    while unseen:
        part = [unseen.popitem()[0]]
        for tensor in part:
            found = [other for other in order.neighbours(tensor) if other in unseen]
            part += found
            for other in found:
                del unseen[other]
        inputs = [order.indices[tensor] for tensor in part]
        output = order.keep.intersection(index for indices in inputs for index in indices)
        for places in greedy(inputs, output, order.sizes) if part[1:] else ():
            # A step takes its tensors out of the list, and puts its result at the end.
            taken = [part.pop(place) for place in sorted(places, reverse=True)]
            part.append(order.merge(taken[1], taken[0]) if taken[1:] else taken[0])
    return order
