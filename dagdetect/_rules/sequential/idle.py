"""Steps that are evidence for nothing, such as draws or missing readings, only stretch time.

Between constant thresholds such a step leaves the walk where it is. Without them the other ratios
may lie on a lattice, as those of a win and a loss do. The step of the n-th *move* is n plus a
negative binomial count of idle steps.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dagdetect._laws import TIE, Law
from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._rules.model import MOST_STEPS, too_long
from dagdetect._rules.sequential.chain import lattice
from dagdetect._util.arrays import resize
from dagdetect._util.types import Array

#: A smaller ratio is the rounding error of 0.
_ZERO = 1e-15
#: The times of so many moves are stretched by one matrix; a power of 2.
_MOVES_AT_ONCE = 64
#: The law of a move's step is cut where this much probability is left.
_TAIL = 1e-19
#: Below this share of the largest, the result of a Fourier transform is rounding error.
_NOISE = 1e-15


class Moves(NamedTuple):
    """The readings that move the walk."""

    law: Law
    #: The chance that a reading is one of them, ``(H,)``.
    rate: Array

    def totals(self, by_move: Array, low: float, high: float) -> Array:
        """Turn the exits and the mean number of moves, ``(H, 3)``, into figures in samples."""
        if (side := _exit_of_zero(low, high)) is None:
            return np.c_[by_move[:, :2], by_move[:, 2] / self.rate]
        exits = by_move[:, :2] * self.rate[:, None]
        exits[:, side] += 1 - self.rate
        return np.c_[exits, by_move[:, 2]]

    def exit_times(self, by_move: Array, low: float, high: float) -> Array:
        """Turn the exits at each move, ``(H, 2, moves)``, into those at each sample."""
        if (side := _exit_of_zero(low, high)) is None:
            return self._by_sample(by_move)
        times = np.concatenate([by_move[..., :1], self._by_sample(by_move[..., 1:])], axis=-1)
        times *= self.rate[:, None, None]
        times[:, side, 0] += 1 - self.rate
        return times

    def _by_sample(self, by_move: Array) -> Array:
        if (self.rate == 1).all() or not by_move.size:
            return by_move
        times = [stretched(*pair) for pair in zip(by_move, self.rate.tolist(), strict=True)]
        return np.array([resize(own, max(each.shape[1] for each in times)) for own in times])


@lru_cache(maxsize=256)
def moves(law: Law) -> Moves:
    """Set the idle readings aside, unless the ratios lie on a lattice with them."""
    values, masses = law.atoms
    moving = np.abs(values) > _ZERO
    rate = masses[:, moving].sum(axis=1)
    if moving.all() or not rate.all() or lattice(law) is not None:
        return Moves(law, np.ones(2))
    return Moves(DiscreteLaw(values[moving], masses[:, moving] / rate[:, None]), rate)


def _exit_of_zero(low: float, high: float) -> int | None:
    """Return the exit that an idle first reading takes, if it stops the test."""
    if low + TIE >= 0:
        return 0
    return 1 if high - TIE <= 0 else None


def stretched(by_move: Array, rate: float) -> Array:
    """Turn chances at each move into chances at each step, along the last axis.

    The later half of the moves is stretched like the earlier one, and waits for that to pass.
    """
    from scipy.signal import fftconvolve

    count = by_move.shape[-1]
    steps = last_step(rate, count)
    if count <= _MOVES_AT_ONCE:
        return by_move @ _steps_of_moves(rate, 1, _MOVES_AT_ONCE)[:count, :steps]
    half, wait = _first_half(rate, count, by_move.ndim)
    late = fftconvolve(stretched(by_move[..., half:], rate), wait, axes=-1)[..., :steps]
    late *= np.abs(late) > _NOISE * np.abs(late).max(axis=-1, keepdims=True)
    return resize(stretched(by_move[..., :half], rate), steps) + resize(late, steps)


def prices_by_move(by_step: Array, rate: float, count: int) -> Array:
    """Return the expected price of the step of each of `count` moves: `stretched`, transposed."""
    from scipy.signal import fftconvolve

    by_step = resize(by_step, steps := last_step(rate, count))
    if count <= _MOVES_AT_ONCE:
        return by_step @ _steps_of_moves(rate, 1, _MOVES_AT_ONCE)[:count, :steps].T
    half, wait = _first_half(rate, count, by_step.ndim)
    late = fftconvolve(by_step, wait[..., ::-1], axes=-1)[..., wait.shape[-1] - 1 :]
    halves = prices_by_move(by_step, rate, half), prices_by_move(late, rate, count - half)
    return np.concatenate(halves, axis=-1)


@lru_cache(maxsize=1024)
def last_step(rate: float, move: int) -> int:
    """Return the step by which a move has come, but for `_TAIL`."""
    from scipy.stats import nbinom

    if (
        not move / rate <= MOST_STEPS
        or (steps := move + nbinom.isf(_TAIL, move, rate)) > MOST_STEPS
    ):
        raise too_long()
    return int(steps)


def _first_half(rate: float, count: int, axes: int) -> tuple[int, Array]:
    """Return a power of 2 that splits `count` moves, and the law of the steps that so many take."""
    half = 1 << ((count - 1).bit_length() - 1)
    return half, np.array(np.append(0, _steps_of_moves(rate, half, half)), ndmin=axes)


@lru_cache(maxsize=64)
def _steps_of_moves(rate: float, first: int, last: int) -> Array:
    """Return P(move n comes at step t + 1) as ``[n - first, t]``."""
    from scipy.stats import nbinom

    n = np.arange(first, last + 1)[:, None]
    return np.asarray(nbinom.pmf(np.arange(1, last_step(rate, last) + 1) - n, n, rate))
