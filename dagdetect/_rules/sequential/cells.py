"""A discrete walk on no lattice, between constant thresholds.

Its sums are listed exactly while they are few, which is also while single ones are heavy. What is
left then goes into equal cells between the thresholds. A sample moves every cell alike, so all the
later visits to them come from one Toeplitz system of equations, however long the test is.
"""

import math

import numpy as np

from dagdetect._laws import TIE, Law
from dagdetect._rules.model import too_long
from dagdetect._rules.sequential.chain import add_atoms, finite_atoms, spread
from dagdetect._util.types import Array

#: Sums are listed for this many pairs of a sum and an atom in all, at fineness 0. The overhead of
#: a step counts as so many pairs.
_LISTED_PAIRS, _PAIRS_IN_OVERHEAD = 20_000, 1000
#: At fineness 0 there are at least so many cells, and so many to a sample's standard deviation.
_FEWEST_CELLS, _CELLS_IN_DEVIATION = 256, 2
#: The cells are not halved beyond this fineness, where a solution takes about a second.
_FINEST = 5
#: A step of Levinson's recursion takes as long as this many operations of a banded solution.
_LEVINSON_STEP = 100
#: A test whose equations take more operations, about a minute of them, is refused.
_MOST_OPERATIONS = 1e12


def totals(law: Law, fineness: int, low: float, high: float, remainder: float) -> Array:
    """Return the chances of the two exits and the mean samples, ``(H, 3)``."""
    values, masses = finite_atoms(law)
    certain = np.stack(law.infinite, axis=1)
    states, alive, figures = np.zeros(1), np.ones((2, 1)), np.zeros((2, 3))
    low, high, pairs = low + TIE, high - TIE, 0
    while (left := alive.sum(axis=1, keepdims=True)).max() > remainder:
        listed, pairs = pairs > 0, pairs + len(states) * len(values) + _PAIRS_IN_OVERHEAD
        if listed and pairs > _LISTED_PAIRS << fineness:
            return figures + _solved(law, min(fineness, _FINEST), low, high, states, alive)
        states, arrived = add_atoms(states, alive[:, None], values, masses)
        first = states.searchsorted(low, side="right")
        last = max(states.searchsorted(high), first)
        down, alive, up = np.split(arrived[:, 0], [first, last], axis=1)
        figures[:, :2] += np.stack([down.sum(axis=1), up.sum(axis=1)], axis=1) + certain * left
        figures[:, 2:] += left
        states = states[first:last]
    return figures


def operations(fineness: int) -> float:
    """Estimate the arithmetic of one walk, under both hypotheses."""
    return 2.0 * _LEVINSON_STEP * (_FEWEST_CELLS << fineness) ** 2


def _solved(law: Law, fineness: int, low: float, high: float, states: Array, alive: Array) -> Array:
    """Return the figures of the walks that are `alive` at `states`."""
    deviations = (high - low) / law.spread
    count = max(_FEWEST_CELLS, math.ceil(_CELLS_IN_DEVIATION * deviations)) << fineness
    if count * _LEVINSON_STEP**3 > _MOST_OPERATIONS:
        raise too_long()
    width = (high - low) / count
    jumps = _jumps(law, width, count)
    # The chance to jump below the first cell, and above the last one, from each cell.
    down = jumps[:, :count].cumsum(axis=1)[:, ::-1]
    up = jumps[:, :count:-1].cumsum(axis=1)
    sources = spread(np.clip((states - low) / width - 0.5, 0, count - 1), alive)
    sources = np.pad(sources, ((0, 0), (0, 1 + count - sources.shape[1])))[:, :count]
    visits = np.array([_visits(jumps[h, 1:-1], sources[h]) for h in (0, 1)])
    figures = np.stack([np.vecdot(visits, down), np.vecdot(visits, up), visits.sum(axis=1)], 1)
    return np.maximum(figures, 0)


def _jumps(law: Law, width: float, count: int) -> Array:
    """Return the law of a sample in cells, from ``-count`` or less to `count` or more.

    Cubic weights keep three moments. Linear ones would add to the variance at every sample.
    """
    values, masses = law.atoms
    position = np.clip(values / width, -count - 2, count + 2)
    below = np.floor(position).astype(np.intp)
    points = np.arange(-1, 3)
    jumps = np.zeros((2, 2 * count + 1))
    for point in points:
        others = points[points != point, None]
        weights = ((position - below - others) / (point - others)).prod(axis=0)
        np.add.at(jumps.T, np.clip(below + point, -count, count) + count, (masses * weights).T)
    return jumps


def _visits(jumps: Array, source: Array) -> Array:
    """Solve visits = source + visits moved by `jumps`, whose middle entry is to stay."""
    from scipy.linalg import solve_banded, solve_toeplitz

    count, diagonals = len(source), -jumps
    middle = count - 1
    diagonals[middle] += 1
    used = np.r_[middle, np.flatnonzero(diagonals)]
    down, up = middle - used.min(), used.max() - middle
    banded, levinson = 2.0 * count * (up + 10) * (up + down + 10), _LEVINSON_STEP * count**2
    if min(banded, levinson) > _MOST_OPERATIONS:
        raise too_long()
    if banded < levinson:
        band = diagonals[middle - down : middle + up + 1, None].repeat(count, axis=1)
        return np.asarray(solve_banded((up, down), band, source))
    return np.asarray(solve_toeplitz((diagonals[middle:], diagonals[middle::-1]), source))
