"""The readings at which two messages cost the same."""

from collections.abc import Callable

import numpy as np

from dagdetect._sensors.base.choice import relative
from dagdetect._util.roots import TINY, solve
from dagdetect._util.types import Array

#: Most pairs of a problem and a grid point that are held at once.
BLOCK = 1 << 16
#: So many fit in the processor's cache.
CACHED = 15_000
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


def interpolated_cuts(costs: Array, grid: Array, table: Array) -> tuple[Array, Array]:
    """Return ends ``(rows, K + 1)`` and the messages between, for costs ``(rows, H, messages)``.

    This takes a fraction of the time of `crossings`. It puts one cut between any two points of the
    grid with different cheapest messages, and so misses intervals that are narrower than a step.
    """
    weights, rows = relative(table), len(costs)
    blocks = np.array_split(costs, 1 + rows * len(grid) // CACHED)
    cheapest = np.concatenate([_cheapest_on_grid(block, weights) for block in blocks])
    row, cell = np.divmod(np.flatnonzero(cheapest[:, 1:] != cheapest[:, :-1]), len(grid) - 1)
    gaps = costs[row, :, cheapest[row, cell + 1]] - costs[row, :, cheapest[row, cell]]
    plus, minus = np.maximum(gaps, 0), np.maximum(-gaps, 0)
    left, right = (
        abs(np.log((np.vecdot(plus, at) + TINY) / (np.vecdot(minus, at) + TINY)))
        for at in (weights.T[cell], weights.T[cell + 1])
    )
    place = 1 + np.arange(len(row)) - row.searchsorted(row)
    ends = np.full((rows, place.max(initial=0) + 2), np.inf)
    ends[:, 0] = -np.inf
    ends[row, place] = grid[cell] + (grid[cell + 1] - grid[cell]) * left / (left + right + TINY)
    messages = cheapest[:, :1].repeat(ends.shape[1] - 1, axis=1)
    messages[row, place] = cheapest[row, cell + 1]
    return ends, messages


def _cheapest_on_grid(costs: Array, weights: Array) -> Array:
    """Return an `argmin` over the messages, in a fraction of its time."""
    first, *others = np.moveaxis(costs, 2, 0).copy()
    least = first @ weights
    cheapest = np.zeros(least.shape, np.int16)
    for message, own in enumerate(others, 1):
        expected = own @ weights
        np.maximum(cheapest, (expected < least) * np.int16(message), out=cheapest)
        np.minimum(least, expected, out=least)
    return cheapest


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
