"""The order in which a product of tensors is summed, two tensors at a time.

Its size sets the memory, and its depth the time: steps at one depth run in one array call. So
trees and chains are halved round by round, and what is left is swept from end to end.
"""

import copy
import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import Self

from dagdetect._inference.contraction.pairing import Pairing, pairing_of

#: Arithmetic operations that take as long as the overhead of one batched step.
_STEP_OVERHEAD = 2000
#: Neighbours in a sweep are merged beforehand while the result has at most this many entries.
_SMALL = 256
#: A sweep of over so many tensors is halved round by round if it is thin enough. That takes more
#: arithmetic but far fewer steps, which pays as so large a network has few starts in a batch.
_LONG = 256
#: A thin sweep costs about so many times the entries of its tensors, as measured on layered graphs.
_SWEPT_SIZE = 6


class Order:
    """A sequence of pairwise contractions. Result ``k`` is tensor ``len(operands) + k``."""

    def __init__(
        self, operands: Sequence[tuple[int, ...]], sizes: Sequence[int], keep: Iterable[int]
    ) -> None:
        self.sizes = sizes
        self.keep = frozenset(keep)
        #: The index on each axis of each tensor.
        self.indices = list(operands)
        self.shapes = [tuple([sizes[index] for index in operand]) for operand in operands]
        self.entries = list(map(math.prod, self.shapes))
        self.depth = [0] * len(operands)
        self.pairs: list[tuple[int, int]] = []
        self.pairings: list[Pairing] = []
        self.operations = 0
        #: If a long sweep was halved: about how many entries it would have taken.
        self.instead_of: int | None = None
        self.live = dict.fromkeys(range(len(operands)))
        #: For each index, the live tensors that have it, in rising order.
        self.holders: list[list[int]] = [[] for _ in sizes]
        for tensor, operand in enumerate(operands):
            for index in operand:
                self.holders[index].append(tensor)

    @property
    def cost(self) -> int:
        return self.operations + 4 * sum(self.entries) + _STEP_OVERHEAD * max(self.depth)

    def pairing(self, a: int, b: int) -> Pairing:
        """Describe the contraction of `a` with `b`, which sums the indices that only they have."""
        left, holders, keep = self.indices[a], self.holders, self.keep
        shared = [
            (left.index(i), len(holders[i]) == 2 and i not in keep) if i in left else None
            for i in self.indices[b]
        ]
        return pairing_of(self.shapes[a], self.shapes[b], tuple(shared))

    def merge(self, a: int, b: int, pairing: Pairing | None = None) -> int:
        """Contract two tensors, whose `pairing` may be known already, and return the result."""
        pairing = pairing or self.pairing(a, b)
        merged, holders = len(self.indices), self.holders
        for tensor in (a, b):
            del self.live[tensor]
            for index in self.indices[tensor]:
                holders[index].remove(tensor)
        both = self.indices[a] + self.indices[b]
        indices = tuple([both[axis] for axis in pairing.kept])
        for index in indices:
            holders[index].append(merged)
        self.live[merged] = None
        self.indices.append(indices)
        self.shapes.append(pairing.shape)
        self.entries.append(pairing.entries)
        self.depth.append(1 + max(self.depth[a], self.depth[b]))
        self.pairs.append((a, b))
        self.pairings.append(pairing)
        self.operations += pairing.operations
        return merged

    def neighbours(self, tensor: int) -> list[int]:
        shared = {other for index in self.indices[tensor] for other in self.holders[index]}
        return sorted(shared - {tensor})

    def fork(self) -> Self:
        other = copy.copy(self)
        for name in ("indices", "shapes", "entries", "depth", "pairs", "pairings", "live"):
            setattr(other, name, getattr(self, name).copy())
        other.holders = list(map(list, self.holders))
        return other


def plan(order: Order, sweeps: Iterable[list[int]], spare_entries: int) -> Order:
    """Reduce each connected part to one tensor, by the cheapest of a few orders.

    Each of `sweeps` ranks the operands in an order worth trying. Memory is traded for speed only
    up to `spare_entries`.
    """
    _shrink(order)
    if not any(order.neighbours(tensor) for tensor in order.live):
        return order
    candidates: list[Order] = []
    for ranks in sweeps:
        for a, b in order.pairs:
            ranks.append(max(ranks[a], ranks[b]))
        sequence = sorted(order.live, key=ranks.__getitem__)
        if not candidates and len(sequence) > _LONG:
            halved = order.fork()
            rest = _merge_adjacent(halved, sequence, in_rounds=True)
            if len(rest) == 1 and sum(halved.entries) <= spare_entries:
                halved.instead_of = _SWEPT_SIZE * sum(order.entries)
                return halved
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
    pending = list(dict.fromkeys(chain.from_iterable(order.indices)))
    while pending:
        first_new = len(order.indices)
        for index in pending:
            for a, b in pairwise(order.holders[index].copy()):
                if b < first_new and a in order.live:
                    pairing = order.pairing(a, b)
                    if pairing.entries <= max(order.entries[a], order.entries[b]):
                        order.merge(a, b, pairing)
        pending = sorted(set(chain.from_iterable(order.indices[first_new:])))


def _merge_adjacent(order: Order, sequence: list[int], in_rounds: bool = False) -> list[int]:
    """Merge small neighbours in a sequence, and return what is left of it.

    The smallest results come first or, `in_rounds`, the shallowest, which gives logarithmic depth.
    """
    tensors = dict(enumerate(sequence))
    after = {place: place + 1 for place in range(len(sequence) - 1)}
    before = {right: left for left, right in after.items()}
    heap: list[tuple[int, int, int, int, int]] = []

    def offer(place: int | None) -> None:
        if place is not None and place in after:
            a, b = tensors[place], tensors[after[place]]
            size = order.pairing(a, b).entries
            if size <= _SMALL and not set(order.indices[a]).isdisjoint(order.indices[b]):
                depth = max(order.depth[a], order.depth[b])
                rank = (depth, size) if in_rounds else (size, depth)
                heapq.heappush(heap, (*rank, place, a, b))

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

    unseen, sizes = dict(order.live), dict(enumerate(order.sizes))
    while unseen:
        part = [unseen.popitem()[0]]
        for tensor in part:
            found = [other for other in order.neighbours(tensor) if other in unseen]
            part += found
            for other in found:
                del unseen[other]
        inputs = [frozenset(order.indices[tensor]) for tensor in part]
        output = order.keep.intersection(index for indices in inputs for index in indices)
        for places in greedy(inputs, output, sizes) if part[1:] else ():
            # A step takes its tensors out of the list, and puts its result at the end.
            taken = [part.pop(place) for place in sorted(places, reverse=True)]
            part.append(order.merge(taken[1], taken[0]) if taken[1:] else taken[0])
    return order
