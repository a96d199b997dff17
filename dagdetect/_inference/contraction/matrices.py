"""One step of a contraction: many matrix products of one shape, forwards and backwards."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from dagdetect._inference.contraction.step import Pullback, Step
from dagdetect._util.types import Array

#: Matrices are copied for BLAS if their product takes over so many multiplications for each entry
#: that is copied.
_WORTH_COPYING = 3
#: From this many products on, it is quicker to loop over them innermost than one at a time.
_MANY_PRODUCTS = 32

#: The products A B, A B' and A' B over the first two axes, as `einsum` and as `matmul` write them.
_PLAIN = "ijnz,jknz->iknz", [(0, 1), (0, 1), (0, 1)]
_RIGHT_TRANSPOSED = "ijnz,kjnz->iknz", [(0, 1), (1, 0), (0, 1)]
_LEFT_TRANSPOSED = "jinz,jknz->iknz", [(1, 0), (0, 1), (0, 1)]

_Form = tuple[str, list[Any]]


def products(left: Array, right: Array, out: slice) -> Step:
    """Return the step that multiplies the entries `left`, ``(i, j, n)``, by `right`, ``(j, k, n)``.

    The step takes a buffer ``(entries, Z)``, and writes the ``(i, k, n)`` results to `out`.
    """
    i, (j, k, n) = len(left), right.shape
    large = i * j * k > _WORTH_COPYING * (i * j + j * k + i * k)
    return (_LargeProducts if large else _SmallProducts)(left, right, out, (i, k, n, -1))


@dataclass(frozen=True)
class _Products:
    left: Array
    right: Array
    out: slice
    shape: tuple[int, ...]


class _SmallProducts(_Products):
    def __call__(self, buffer: Array) -> Pullback:
        left, right = buffer.take(self.left, 0), buffer.take(self.right, 0)
        multiply = _across if self.shape[2] * buffer.shape[1] >= _MANY_PRODUCTS else _in_turn
        multiply(_PLAIN, left, right, buffer[self.out].reshape(self.shape))

        def pullback(slopes: Array) -> None:
            slope = slopes[self.out].reshape(self.shape)
            by_left, by_right = np.empty_like(left), np.empty_like(right)
            multiply(_RIGHT_TRANSPOSED, slope, right, by_left)
            multiply(_LEFT_TRANSPOSED, left, slope, by_right)
            _scatter(self, slopes, by_left, by_right)

        return pullback


class _LargeProducts(_Products):
    def __call__(self, buffer: Array) -> Pullback:
        left = _swapped(buffer.take(self.left, 0))
        right = _swapped(buffer.take(self.right, 0))
        buffer[self.out].reshape(self.shape)[...] = (left @ right).transpose(2, 3, 0, 1)

        def pullback(slopes: Array) -> None:
            slope = _swapped(slopes[self.out].reshape(self.shape))
            _scatter(self, slopes, _swapped(slope @ right.mT), _swapped(left.mT @ slope))

        return pullback


def _across(form: _Form, a: Array, b: Array, out: Array) -> None:
    np.einsum(form[0], a, b, out=out)


def _in_turn(form: _Form, a: Array, b: Array, out: Array) -> None:
    np.matmul(a, b, out, axes=form[1])


def _swapped(array: Array) -> Array:
    """Copy an array with its first two axes last."""
    return array.transpose(2, 3, 0, 1).copy()


def _scatter(step: _Products, slopes: Array, by_left: Array, by_right: Array) -> None:
    """Write the slopes of a step's inputs. Moving an entry's batch as one item is much quicker."""
    item = _item_of(slopes.strides[0])
    items = slopes.view(item)
    items.put(step.left, by_left.view(item))
    items.put(step.right, by_right.view(item))


@cache
def _item_of(size: int) -> np.dtype[np.void]:
    return np.dtype((np.void, size))
