"""The readings at which two messages cost the same."""

from collections.abc import Callable

import numpy as np

from dagdetect._sensors.base.choice import relative
from dagdetect._util.roots import TINY, solve
from dagdetect._util.types import Array

#: Most pairs of a problem and a grid point that are held at once.
BLOCK = 1 << 16
#: A dip is scanned at this many points, so many times. Each narrows it 8-fold, to 1e-8 in all,
#: and what a smooth dip can still hide is the square of that.
DIP_POINTS, DIP_ROUNDS = 17, 9


@np.errstate(all="ignore")
def crossings(
    gaps: Array, scores: Callable[[Array], Array], grid: Array, table: Array, tie: float
) -> tuple[Array, Array]:
    """Find where the sum over h of ``gaps[h, i] * exp(scores(x)[h])`` turns negative or stops so.

    `table` holds the scores on `grid`. Returns the problem i and the reading x of each crossing.
    """
    size = abs(gaps).max(0)
    gaps = gaps / np.where(size > 0, size, 1)
    plus, minus = np.maximum(gaps, 0), np.maximum(-gaps, 0)
    mute = np.where(gaps != 0, 0, -np.inf)

    def balance(gain: Array, loss: Array) -> Array:
        # On a log scale the balance is nearly straight, so interpolation converges at once.
        return np.log((gain + TINY) / (loss + TINY)) + 2 * tie

    def at(x: Array, i: Array) -> Array:
        weights = relative(scores(x) + mute[:, i])
        return balance((plus[:, i] * weights).sum(0), (minus[:, i] * weights).sum(0))

    brackets, dips = [], []
    live = np.flatnonzero(minus.any(0))
    patterns, kind = np.unique(np.packbits(gaps[:, live] != 0, axis=0), axis=1, return_inverse=True)
    for k in range(patterns.shape[1]):
        alike = live[kind.ravel() == k]
        weights = relative(table + mute[:, alike[:1]])
        for i in np.array_split(alike, 1 + len(alike) * len(grid) // BLOCK):
            values = balance(plus[:, i].T @ weights, minus[:, i].T @ weights)
            found, near = _sign_changes(i, np.broadcast_to(grid, values.shape), values)
            brackets.append(found)
            dips.append(near)
    if not brackets:
        return np.empty(0, np.intp), np.empty(0)
    # Two crossings can hide between grid points, where the balance dips towards zero.
    i, left, right = map(np.concatenate, zip(*dips, strict=True))
    for _ in range(DIP_ROUNDS):
        if not len(i):
            break
        x = np.linspace(left, right, DIP_POINTS, axis=1)
        found, (i, left, right) = _sign_changes(i, x, at(x, i[:, None]))
        brackets.append(found)
    i, *ends = map(np.concatenate, zip(*brackets, strict=True))
    return i, solve(lambda x, index: at(x, i[index]), *ends)


def _sign_changes(i: Array, x: Array, values: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """Return the cells in which a row of `values` changes sign, and those in which it may dip."""
    negative = values < 0
    r, c = np.divmod(np.flatnonzero(negative[:, 1:] != negative[:, :-1]), x.shape[1] - 1)
    found = i[r], x[r, c], x[r, c + 1], values[r, c], values[r, c + 1]
    size = abs(values)
    falling = size[:, 1:] < size[:, :-1]
    r, c = np.divmod(np.flatnonzero(falling[:, :-1] > falling[:, 1:]), x.shape[1] - 2)
    before, middle, after = values[r, c], values[r, c + 1], values[r, c + 2]
    widths = x[r, c + 1] - x[r, c], x[r, c + 2] - x[r, c + 1]
    # A convex dip stays above the continuation of either neighbouring chord.
    depth = np.maximum(
        abs(before - middle) * widths[1] / widths[0], abs(after - middle) * widths[0] / widths[1]
    )
    near = (before * middle > 0) & (after * middle > 0) & (abs(middle) < 2 * depth)
    r, c = r[near], c[near]
    return found, (i[r], x[r, c], x[r, c + 2])
