"""A planned contraction, compiled to a few batched matrix products.

The entries of all tensors lie in one buffer. Its callers see it as ``(Z, columns)``, where Z is the
batch of hypotheses and starts. In memory the batch is innermost, and next come the tensors of one
step, so that NumPy's inner loops are long although most matrices are tiny.

Each tensor is used once, so the backward pass writes each derivative once and never divides.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from dagdetect._inference.contraction.matrices import products
from dagdetect._inference.contraction.order import Order
from dagdetect._inference.contraction.pairing import Pairing, Shape
from dagdetect._inference.contraction.step import Pullback, Step, Sum
from dagdetect._inference.contraction.sums import sum_steps
from dagdetect._util.types import Array

#: The transpositions of tensors with at most this many entries are remembered.
_REMEMBERED = 4096


class Feed(NamedTuple):
    """An operand that is the law of a sum: each term is a source's message, with its weights."""

    sources: Sequence[int]
    terms: Sequence[tuple[int, tuple[int, ...]]]


class Program:
    """Runs an `Order` forwards and backwards.

    Operand ``k`` starts at column ``starts[k]``, and the operands take the first `width` columns.
    """

    def __init__(
        self, order: Order, starts: Sequence[int], width: int, feeds: Mapping[int, Feed]
    ) -> None:
        #: Entry ``e`` of tensor ``t`` is in column ``starts[t] + e * strides[t]``.
        self._starts = np.zeros(len(order.indices), np.intp)
        self._starts[: len(starts)] = starts
        self._strides = np.ones_like(self._starts)
        self._results = {t: (order.indices[t], order.shapes[t]) for t in order.live}
        self._steps: list[Step] = []
        self.width = width
        depths = _depths(order, feeds) if feeds else order.depth
        # The sums at each depth come under the empty shape, and so before its products.
        stages: dict[tuple[int, Shape], list[int]] = defaultdict(list)
        for tensor in feeds:
            stages[depths[tensor], ()].append(tensor)
        for tensor, pairing in enumerate(order.pairings, len(starts)):
            stages[depths[tensor], pairing.matrices].append(tensor)
        for (_, matrices), tensors in sorted(stages.items()):
            if matrices:
                self._add_products(order, matrices, tensors)
            else:
                sums = [self._sum(order, tensor, feeds[tensor]) for tensor in tensors]
                self._steps += [partial(_by_columns, step) for step in sum_steps(sums)]

    def columns(self, tensor: int, indices: Sequence[int]) -> Array:
        """Return where the entries of a result are, with its indices in the given order."""
        stored, shape = self._results[tensor]
        offsets = _offsets(shape, tuple(map(stored.index, indices or stored)))
        return self._starts[tensor] + self._strides[tensor] * offsets

    def run(self, given: Array, constants: Array) -> tuple[Array, Callable[[Array, Array], Array]]:
        """Return the filled buffer, and a function from (columns, their slopes) to all slopes."""
        buffer = np.empty((self.width, len(given)), given.dtype)
        buffer[: given.shape[1]] = given.T
        buffer[given.shape[1] : given.shape[1] + len(constants)] = constants[:, None]
        pullbacks = [step(buffer) for step in self._steps]

        def backward(columns: Array, seed: Array) -> Array:
            slopes = np.zeros(buffer.shape, buffer.dtype)
            slopes.T[:, columns] = seed
            for pullback in reversed(pullbacks):
                pullback(slopes)
            return slopes.T

        return buffer.T, backward

    def _sum(self, order: Order, tensor: int, feed: Feed) -> Sum:
        def columns(vector: int) -> Array:
            return self._starts[vector] + self._strides[vector] * np.arange(order.entries[vector])

        return Sum(feed.terms, list(map(columns, feed.sources)), columns(tensor))

    def _add_products(self, order: Order, matrices: Shape, tensors: list[int]) -> None:
        operands = len(order.indices) - len(order.pairs)
        alike: dict[Pairing, list[int]] = defaultdict(list)
        for tensor in tensors:
            alike[order.pairings[tensor - operands]].append(tensor)
        lefts, rights, results = [], [], []
        for pairing, own in alike.items():
            a, b = np.array([order.pairs[tensor - operands] for tensor in own]).T
            lefts.append(self._gathered(a, order.shapes[a[0]], pairing.left))
            rights.append(self._gathered(b, order.shapes[b[0]], pairing.right))
            results += own
        batch, rows, summed, columns = matrices
        left = np.concatenate(lefts, axis=1).reshape(rows, summed, -1)
        right = np.concatenate(rights, axis=1).reshape(summed, columns, -1)
        out = slice(self.width, self.width + len(results) * batch * rows * columns)
        self._steps.append(products(left, right, out))
        self._starts[results] = range(self.width, self.width + len(results))
        self._strides[results] = len(results)
        self.width = out.stop

    def _gathered(self, tensors: Array, shape: Shape, axes: tuple[int, ...]) -> Array:
        """Return the columns ``(entries, tensors)`` of tensors of one shape, transposed."""
        return self._starts[tensors] + self._strides[tensors] * _offsets(shape, axes)[:, None]


def _by_columns(step: Step, buffer: Array) -> Pullback:
    """Run a step that takes its buffers as ``(Z, columns)``."""
    pullback = step(buffer.T)
    return lambda slopes: pullback(slopes.T)


def _offsets(shape: Shape, axes: tuple[int, ...]) -> Array:
    """Return the numbers of a tensor's entries, in the order that they have once transposed."""
    return (_remembered if math.prod(shape) <= _REMEMBERED else _transposed)(shape, axes)


def _transposed(shape: Shape, axes: tuple[int, ...]) -> Array:
    return np.arange(math.prod(shape)).reshape(shape).transpose(axes).ravel()


_remembered = lru_cache(maxsize=512)(_transposed)


def _depths(order: Order, feeds: Mapping[int, Feed]) -> list[int]:
    """Return how many steps must come before each tensor, where some operands are sums."""
    operands = len(order.indices) - len(order.pairs)
    user = {tensor: result for result, pair in enumerate(order.pairs, operands) for tensor in pair}
    depths = order.depth.copy()
    # A sum comes after the sums that its sources depend on, and delays all that follows from it.
    for tensor, feed in feeds.items():
        depths[tensor] = 1 + max(depths[source] for source in feed.sources)
        while tensor in user and depths[user[tensor]] <= depths[tensor]:
            depths[user[tensor]] = depths[tensor] + 1
            tensor = user[tensor]
    return depths
