"""Cutting the real line into pieces on which a log ratio rises, falls or stays level."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dagdetect._laws.law import between
from dagdetect._util.types import Array

Scores = Callable[[Array], Array]
Tails = Callable[[Array], tuple[Array, Array]]

#: The relative rounding error allowed for in a log density.
NOISE = 2e-14
#: A finite level stretch with less mass than this is an asymptote, not an atom.
LIGHTEST_ATOM = 1e-10
#: A turning point or an edge is narrowed to one of this many parts, so many times, which leaves
#: about 1e-14 of a cell. A turning point keeps two parts each time, and so takes a round more.
PARTS, ROUNDS = 64, 8
#: Marks a cell that holds a break, beside the directions -1, 0 and 1.
_BREAK = 2


class Piece(NamedTuple):
    """A stretch ``left < x <= right``, with the `ratio` at the ascending `knots` inside it."""

    left: float
    right: float
    #: 1 where the ratio rises, -1 where it falls and 0 where it is level.
    direction: int
    knots: Array
    ratio: Array


@np.errstate(all="ignore")
def find_pieces(scores: Scores, tails: Tails, grid: Array, breaks: Array) -> list[Piece]:
    """Return the pieces, from a `grid` that resolves the densities and their known `breaks`."""

    def ratio(x: Array) -> Array:
        return np.diff(scores(x), axis=0)[0]

    table = scores(grid)
    known = np.flatnonzero(~np.isnan(table[1] - table[0]))
    x, table = grid[known], table[:, known]
    v = table[1] - table[0]
    slack = NOISE * (1 + np.nan_to_num(abs(table), posinf=0).sum(0))
    slack = np.maximum(slack[:-1], slack[1:])
    trend = np.where(v[1:] < v[:-1], -1, 1)
    trend[_equal(v[:-1], v[1:], slack) & _equal(v[:-1], ratio(x[:-1] / 2 + x[1:] / 2), slack)] = 0
    trend[(np.diff(known) > 1) | (np.diff(breaks.searchsorted(x)) > 0)] = _BREAK

    masses = between(*tails(x)).max(0)
    for start, stop in _runs(trend):
        if not trend[start] and np.isfinite(v[start]) and masses[start:stop].sum() < LIGHTEST_ATOM:
            beside = [k for k in trend[max(start - 1, 0) : stop + 1] if abs(k) == 1]
            trend[start:stop] = beside[0] if beside else 0

    # Move each knot at which two pieces meet to the very place.
    meeting = 1 + np.flatnonzero(
        (trend[1:] != trend[:-1]) & (np.maximum(trend[1:], trend[:-1]) < _BREAK)
    )
    turning = trend[meeting] * trend[meeting - 1] != 0
    turn, edge = meeting[turning], meeting[~turning]
    outward = np.where(trend[edge], 1, -1)
    moved = x.copy()
    moved[turn] = _peak(ratio, x[turn - 1], x[turn + 1], trend[turn - 1])
    moved[edge] = _edge(ratio, x[edge], x[edge + outward], v[edge], slack[edge])
    x, level = np.maximum.accumulate(moved), v.copy()
    v[turn] = ratio(x[turn])

    runs = [(start, stop) for start, stop in _runs(trend) if trend[start] != _BREAK]
    ends = [-np.inf]
    for (_, stop), (start, _) in pairwise(runs):
        inside = breaks[(x[stop] <= breaks) & (breaks < x[start])]
        ends.append(inside[0] if len(inside) else x[stop])
    pieces = []
    for (start, stop), left, right in zip(runs, ends, [*ends[1:], np.inf], strict=True):
        sign, knots = int(trend[start]), x[start : stop + 1]
        if sign:
            values = sign * np.maximum.accumulate(sign * v[start : stop + 1])
        else:
            values = np.full(len(knots), level[start + masses[start:stop].argmax()])
        pieces.append(Piece(left, right, sign, knots, values))
    return pieces


def _equal(a: Array, b: Array, slack: Array) -> Array:
    return (a == b) | (abs(a - b) <= slack)


def _runs(trend: Array) -> list[tuple[int, int]]:
    return list(pairwise([0, *(np.flatnonzero(np.diff(trend)) + 1).tolist(), len(trend)]))


def _peak(ratio: Scores, left: Array, right: Array, sign: Array) -> Array:
    """Return where ``sign * ratio`` is largest between each `left` and `right`."""
    if not len(left):
        return left
    rows = np.arange(len(left))
    for _ in range(ROUNDS + 1):
        x = np.linspace(left, right, PARTS + 1, axis=1)
        best = np.nan_to_num(sign[:, None] * ratio(x), nan=-np.inf).argmax(1).clip(1, PARTS - 1)
        left, right = x[rows, best - 1], x[rows, best + 1]
    return left / 2 + right / 2


def _edge(ratio: Scores, inner: Array, outer: Array, level: Array, slack: Array) -> Array:
    """Return the last point from `inner` towards `outer` at which `ratio` is still at `level`."""
    if not len(inner):
        return inner
    rows = np.arange(len(inner))
    for _ in range(ROUNDS):
        x = np.linspace(inner, outer, PARTS + 1, axis=1)
        same = _equal(ratio(x), level[:, None], slack[:, None])
        last = (same.cumprod(1).sum(1) - 1).clip(0, PARTS - 1)
        inner, outer = x[rows, last], x[rows, last + 1]
    return inner


def subdivided(grid: Array, parts: int) -> Array:
    """Return `grid` with each cell cut into equal `parts`."""
    return np.unique(np.linspace(grid[:-1], grid[1:], parts + 1))
