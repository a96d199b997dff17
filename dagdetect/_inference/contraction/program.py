"""A planned contraction, compiled to a few batched matrix products.

Every tensor is a range of columns in one buffer whose rows are the batch (hypotheses and starts).
Each tensor is used once, so the backward pass writes each derivative once and never divides.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dagdetect._inference.contraction.order import Order
from dagdetect._inference.contraction.sums import Pullback, Sum, sum_steps
from dagdetect._util.types import Array

Step = Callable[[Array], Pullback]


@dataclass(frozen=True)
class Feed:
    """An operand that is the law of a sum: each term is a source's message, with its weights."""

    sources: Sequence[int]
    terms: Sequence[tuple[int, tuple[int, ...]]]


@dataclass(frozen=True)
class _Products:
    """Matrix products of one shape: (batch, i, j) times (batch, j, k)."""

    left: Array
    right: Array
    out: slice

    def __call__(self, buffer: Array) -> Pullback:
        left, right = buffer.take(self.left, axis=1), buffer.take(self.right, axis=1)
        product = left @ right
        buffer[:, self.out] = product.reshape(len(buffer), -1)
        shape = product.shape

        def pullback(slopes: Array) -> None:
            slope = slopes[:, self.out].reshape(shape)
            slopes[:, self.left] = slope @ right.mT
            slopes[:, self.right] = left.mT @ slope

        return pullback


class Program:
    """Runs an `Order` forwards and backwards.

    Operand ``k`` has the axes ``axes[k]`` and starts at column ``starts[k]``; the operands take
    the first `width` columns.
    """

    def __init__(
        self,
        order: Order,
        axes: Sequence[Sequence[int]],
        starts: Sequence[int],
        width: int,
        feeds: Mapping[int, Feed],
    ) -> None:
        self._sizes = order.sizes
        self._axes = [tuple(operand) for operand in axes]
        self._starts = dict(enumerate(starts))
        self._steps: list[Step] = []
        self.width = width
        shapes = [self._describe(order, k) for k in range(len(order.pairs))]
        stages: dict[tuple[int, tuple[int, ...]], list[int]] = {}
        for tensor, depth in _depths(order, len(axes), feeds).items():
            shape = () if tensor in feeds else shapes[tensor - len(axes)][0]
            stages.setdefault((depth, shape), []).append(tensor)
        for (_, shape), tensors in sorted(stages.items()):
            if shape:
                pairs = [tensor - len(axes) for tensor in tensors]
                self._add_products(shape, [(*order.pairs[k], *shapes[k][1:]) for k in pairs])
                size = shape[0] * shape[1] * shape[3]
                for tensor in tensors:
                    self._starts[tensor] = self.width
                    self.width += size
            else:
                self._steps += sum_steps([self._sum(tensor, feeds[tensor]) for tensor in tensors])

    def columns(self, tensor: int, axes: Sequence[int] | None = None) -> Array:
        """Return where a tensor's entries are, with its axes in the given order."""
        return self._starts[tensor] + self._offsets(tensor, axes or self._axes[tensor])

    @property
    def length(self) -> int:
        return len(self._steps)

    def run(self, given: Array, constants: Array) -> tuple[Array, Callable[[Array, Array], Array]]:
        """Return the filled buffer, and a function from (columns, their slopes) to all slopes."""
        buffer = np.empty((len(given), self.width), given.dtype)
        buffer[:, : given.shape[1]] = given
        buffer[:, given.shape[1] : given.shape[1] + len(constants)] = constants
        pullbacks = [step(buffer) for step in self._steps]

        def backward(columns: Array, seed: Array) -> Array:
            slopes = np.zeros_like(buffer)
            slopes[:, columns] = seed
            for pullback in reversed(pullbacks):
                pullback(slopes)
            return slopes

        return buffer, backward

    def _sum(self, tensor: int, feed: Feed) -> Sum:
        return Sum(feed.terms, [self.columns(s) for s in feed.sources], self.columns(tensor))

    def _describe(self, order: Order, k: int) -> tuple[tuple[int, ...], list[int], list[int]]:
        """Sort the indices of one contraction into those of a batched matrix product."""
        a, b = order.pairs[k]
        left, right, out = order.indices[a], order.indices[b], order.indices[len(self._axes)]
        batch = [i for i in self._axes[a] if i in right and i in out]
        rows = [i for i in self._axes[a] if i not in right]
        summed = [i for i in self._axes[a] if i not in out]
        columns = [i for i in self._axes[b] if i not in left]
        self._axes.append((*batch, *rows, *columns))
        shape = tuple(
            math.prod([self._sizes[i] for i in part]) for part in (batch, rows, summed, columns)
        )
        return shape, batch + rows + summed, batch + summed + columns

    def _add_products(
        self, shape: tuple[int, ...], pairs: list[tuple[int, int, list[int], list[int]]]
    ) -> None:
        _, rows, summed, columns = shape
        left = np.array([self.columns(a, axes) for a, _, axes, _ in pairs])
        right = np.array([self.columns(b, axes) for _, b, _, axes in pairs])
        out = slice(self.width, self.width + len(pairs) * shape[0] * rows * columns)
        self._steps.append(
            _Products(left.reshape(-1, rows, summed), right.reshape(-1, summed, columns), out)
        )

    def _offsets(self, tensor: int, axes: Sequence[int]) -> Array:
        stored = self._axes[tensor]
        shape = tuple([self._sizes[i] for i in stored])
        transposed = _cached_transposed if math.prod(shape) <= 4096 else _transposed
        return transposed(shape, tuple([stored.index(i) for i in axes]))


def _transposed(shape: tuple[int, ...], permutation: tuple[int, ...]) -> Array:
    return np.arange(math.prod(shape)).reshape(shape).transpose(permutation).ravel()


_cached_transposed = lru_cache(maxsize=512)(_transposed)


def _depths(order: Order, operands: int, feeds: Mapping[int, Feed]) -> dict[int, int]:
    """Return how many steps must come before each computed tensor."""
    needs: dict[int, Sequence[int]] = {operands + k: pair for k, pair in enumerate(order.pairs)}
    needs |= {tensor: feed.sources for tensor, feed in feeds.items()}
    depths: dict[int, int] = {}
    stack = list(needs)[::-1]
    while stack:
        missing = [t for t in needs[stack[-1]] if t in needs and t not in depths]
        if missing:
            stack += missing
        else:
            tensor = stack.pop()
            depths[tensor] = 1 + max(depths.get(t, 0) for t in needs[tensor])
    return depths
