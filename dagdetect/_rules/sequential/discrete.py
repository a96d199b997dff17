"""The figures of walks with discrete ratios, each by the quickest method that suits it.

Thresholds are ``(T, 2, W)``, as in walk.py. chain.py can follow any such walk, a step at a time.
"""

import math
from functools import lru_cache

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.sequential import cells, chain, strides
from dagdetect._rules.sequential.band import Band
from dagdetect._rules.sequential.idle import moves
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: A band's matrices are dense, which pays up to so many states, and products of two in a step.
_WIDEST_STEPPED, _MOST_PRODUCTS = 400, 5e6
#: Strides multiply those matrices, which takes a second at this many states.
_WIDEST_IN_STRIDES = 800
#: Strides take as long as this many steps, and one more for so many products of two states.
_STEPS_IN_STRIDES, _PRODUCTS_IN_STEP = 300, 30


def is_exact(law: Law, constant: bool) -> bool:
    """Whether the walk's sums are never rounded; `constant` is about its thresholds."""
    return chain.lattice(moves(law).law if constant else law) is not None


def totals(law: Law, fineness: int, thresholds: Array, remainder: float) -> Array:
    """Return both exits and the mean samples, ``(H, 3, W)``, between constant thresholds."""
    if chain.lattice(law) is not None and not _in_strides(law, thresholds, remainder):
        return _summed(_stepped(law, fineness, thresholds, remainder))
    pairs = thresholds[0].T.tolist()
    return np.stack([_totals(law, fineness, *pair, remainder) for pair in pairs], axis=-1)


def exit_times(law: Law, fineness: int, thresholds: Array, remainder: float) -> Array:
    """Return the exits by time, ``(H, 2, W, steps)``."""
    if len(thresholds) > 1 or not is_exact(law, constant=True):
        return _stepped(law, fineness, thresholds, remainder)
    if chain.lattice(law) is not None and not _in_strides(law, thresholds, remainder):
        return _stepped(law, fineness, thresholds, remainder)
    times = [_exit_times(law, low, high, remainder) for low, high in thresholds[0].T.tolist()]
    steps = max(own.shape[-1] for own in times)
    return np.stack([resize(own, steps) for own in times], axis=2)


def induce(law: Law, prices: Array, even: Array, low: float, high: float) -> Array | None:
    """As `chain.induce`, but on a lattice also for the sums that the test cannot reach yet."""
    if chain.lattice(law) is not None and (band := Band(law, low, high)).size <= _WIDEST_STEPPED:
        return band.induce(prices, even)
    return chain.induce(law, prices, even, low, high)


def steps_followed(law: Law, width: float, remainder: float) -> float:
    """Estimate the steps until `remainder` is left between thresholds `width` apart.

    This takes the walk for Brownian motion, and only serves to choose a method.
    """
    mean, deviation = np.abs(law.moments) + 1e-50
    width += law.spread + 1e-50
    crossing = np.minimum(width / mean, (width / deviation) ** 2)
    decay = ((mean / deviation) ** 2 + (math.pi * deviation / width) ** 2) / 2
    exponent = -math.log(max(remainder, 1e-300))
    until_certain = exponent / (sum(law.infinite) + 1e-50)
    return float(np.minimum(crossing + exponent / decay, until_certain).max())


@lru_cache(maxsize=1024)
def _totals(law: Law, fineness: int, low: float, high: float, remainder: float) -> Array:
    moving, pair = moves(law), np.array([[[low], [high]]])
    if chain.lattice(moving.law) is None:
        by_move = cells.totals(moving.law, fineness, low, high, remainder)
    elif _in_strides(moving.law, pair, remainder):
        steps = steps_followed(moving.law, high - low, remainder)
        by_move = strides.totals(Band(moving.law, low, high), low, high, steps, remainder)
    else:
        by_move = _summed(_stepped(moving.law, fineness, pair, remainder))[..., 0]
    return moving.totals(by_move, low, high)


def _exit_times(law: Law, low: float, high: float, remainder: float) -> Array:
    moving, pair = moves(law), np.array([[[low], [high]]])
    if _in_strides(moving.law, pair, remainder):
        steps = steps_followed(moving.law, high - low, remainder)
        by_move = strides.exit_times(Band(moving.law, low, high), low, high, steps, remainder)
    else:
        by_move = _stepped(moving.law, 0, pair, remainder)[:, :, 0]
    return moving.exit_times(by_move, low, high)


def _in_strides(law: Law, thresholds: Array, remainder: float) -> bool:
    """Whether taking these walks one by one in strides beats stepping them together."""
    size = _states(law, thresholds)
    if size > _WIDEST_IN_STRIDES:
        return False
    steps = steps_followed(law, float(np.ptp(thresholds, axis=1).max()), remainder)
    # Steps that many walks share are cheaper for each, though not in proportion.
    sharing = math.sqrt(thresholds.shape[2])
    return steps > sharing * (_STEPS_IN_STRIDES + size**2 / _PRODUCTS_IN_STEP)


def _stepped(law: Law, fineness: int, thresholds: Array, remainder: float) -> Array:
    size = _states(law, thresholds)
    if size <= _WIDEST_STEPPED and size**2 * thresholds.shape[2] <= _MOST_PRODUCTS:
        return Band(law, thresholds.min(), thresholds.max()).exit_times(thresholds, remainder)
    return chain.exit_times(law, fineness, thresholds, remainder)


def _states(law: Law, thresholds: Array) -> float:
    """Count the states of a band for these thresholds. Without a lattice they have no end."""
    if chain.lattice(law) is None or not np.isfinite(thresholds).all():
        return math.inf
    return Band(law, thresholds.min(), thresholds.max()).size


def _summed(times: Array) -> Array:
    samples = times.sum(axis=1) @ np.arange(1, times.shape[-1] + 1)
    return np.concatenate([times.sum(axis=-1), samples[:, None]], axis=1)
