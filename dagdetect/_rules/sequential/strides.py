"""A long walk on a lattice between constant thresholds, in strides of many samples at once.

What a sample does to the states of a `Band` depends only on their *offset* from the multiples of
the spacing, and each sample turns that offset round a circle by the same angle. So the circle falls
into four arcs at most, each with one matrix. Watch the offset only when it returns to a smaller
window around 0, and there are again four arcs at most, whose matrices are products of the earlier
ones. The windows shrink as in Euclid's algorithm, and the strides grow geometrically. A million
samples thus take about a hundred products of matrices. None of them subtracts or rounds a state.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dagdetect._laws import TIE
from dagdetect._rules.model import MOST_STEPS, too_long
from dagdetect._rules.sequential.band import Band, without_tail
from dagdetect._util.types import Array

#: Offsets are whole numbers, with this many to a spacing, so that arcs have exact ends.
_CIRCLE = 2**80
#: Rounding adds about 1e-16 for each sample, so no test is followed further than this.
_MOST_SAMPLES = 30 * MOST_STEPS
#: A stride that lists the exits of each of its samples is kept this short.
_LONGEST_TIMED = 256
#: Doubling the strides costs about as much as taking this many, and one more for each state.
_STRIDES_TAKEN = 16


@dataclass(frozen=True)
class _Stride:
    """What some samples in a row do, from each state."""

    samples: int
    #: How far they move the offset.
    turn: int
    #: The chance to be in each state afterwards, ``(H, size, size)``.
    stay: Array
    #: If `timed`, the chances of the two exits at each sample, ``(H, size, 2 * samples)``.
    #: Otherwise those of the two exits, and the mean number of samples taken, ``(H, size, 3)``.
    figures: Array
    timed: bool

    def then(self, other: "_Stride") -> "_Stride":
        later = self.stay @ other.figures
        figures = np.concatenate([self.figures, later], 2) if self.timed else self.figures + later
        samples, turn = self.samples + other.samples, self.turn + other.turn
        return _Stride(samples, turn, self.stay @ other.stay, figures, self.timed)

    @cached_property
    def twice(self) -> "_Stride":
        return self.then(self)

    def repeated(self, count: int) -> "_Stride":
        if count == 1:
            return self
        most = self.twice.repeated(count // 2)
        return most.then(self) if count % 2 else most


class _Arc(NamedTuple):
    """The offsets from `start` up to, but without, `end` take this stride."""

    start: int
    end: int
    stride: _Stride

    def repeats(self, offset: int) -> int:
        """Count the strides in a row that start within the arc."""
        turn = self.stride.turn
        room = self.end - 1 - offset if turn > 0 else offset - self.start
        return room // abs(turn) + 1


def totals(band: Band, low: float, high: float, steps: float, remainder: float) -> Array:
    """Return the chances of the two exits and the mean samples, ``(H, 3)``.

    `steps` is a rough count of the samples after which only `remainder` is left.
    """
    longest = min(steps, _MOST_SAMPLES) / (_STRIDES_TAKEN + band.size)
    return np.sum(list(_walk(band, low, high, longest, remainder, timed=False)), axis=0)


def exit_times(band: Band, low: float, high: float, steps: float, remainder: float) -> Array:
    """Return the exits by time, ``(H, 2, steps)``."""
    longest = min(steps / (_STRIDES_TAKEN + band.size), _LONGEST_TIMED)
    exits = np.concatenate(list(_walk(band, low, high, longest, remainder, timed=True)), axis=1)
    return without_tail(exits.reshape(2, -1, 2).mT, remainder)


def _walk(
    band: Band, low: float, high: float, longest: float, remainder: float, timed: bool
) -> Iterator[Array]:
    """Yield what each stride, of up to `longest` samples, adds to the figures."""
    arcs = _single_samples(band, low, high, timed)
    while longer := _lengthened(arcs, longest):
        arcs = longer
    alive = np.zeros((2, 1, band.size))
    alive[..., band.start] = 1
    offset = taken = 0
    while alive.sum(axis=-1).max() > remainder:
        if taken > (MOST_STEPS if timed else _MOST_SAMPLES):
            raise too_long()
        arc = _arc_at(arcs, offset)
        stride, repeats = arc.stride, arc.repeats(offset)
        while repeats > 1 and 2 * stride.samples <= longest:
            stride, repeats = stride.twice, repeats // 2
        yield (alive @ stride.figures)[:, 0]
        alive, offset, taken = alive @ stride.stay, offset + stride.turn, taken + stride.samples


def _single_samples(band: Band, low: float, high: float, timed: bool) -> list[_Arc]:
    """Return the arcs of the whole circle. Negative offsets turn forwards, and the others back."""

    def on_circle(ratio: float) -> int:
        return round(Fraction(ratio) / Fraction(band.spacing) * _CIRCLE)

    # An odd angle never comes back exactly, which spares Euclid's algorithm its last case.
    forwards = max(on_circle(band.least_ratio) - band.shift * _CIRCLE, 0) | 1
    back = _CIRCLE - forwards
    # The walk goes on from the first of these sums up to, but without, the second.
    going_on = on_circle(low + TIE) + 1, on_circle(high - TIE)
    cuts = {-back, 0, forwards} | {(end - forwards + back) % _CIRCLE - back for end in going_on}
    matrices, arcs = (band.matrix(0), band.matrix(1)), []
    for start, end in pairwise(sorted(cuts)):
        turn, matrix = (forwards, matrices[0]) if start < 0 else (-back, matrices[1])
        first, last = (band.start - (start + turn - ratio) // _CIRCLE for ratio in going_on)
        first = min(max(first, 1), band.size - 1)
        last = min(max(last, first), band.size - 1)
        stay = np.zeros_like(matrix)
        stay[..., first:last] = matrix[..., first:last]
        figures = [matrix[..., :first].sum(axis=2), matrix[..., last:].sum(axis=2)]
        if not timed:
            figures.append(np.ones((2, band.size)))
        arcs.append(_Arc(start, end, _Stride(1, turn, stay, np.stack(figures, axis=2), timed)))
    return arcs


def _lengthened(arcs: list[_Arc], longest: float) -> list[_Arc] | None:
    """Take one step of Euclid's algorithm, unless that makes a stride longer than `longest`."""
    forwards, back = arcs[0].stride, arcs[-1].stride
    large, small = (forwards, back) if forwards.turn > -back.turn else (back, forwards)
    quotient = (abs(large.turn) - 1) // abs(small.turn)
    if large.samples + quotient * small.samples > longest:
        return None
    low, high = sorted((small.turn, large.turn + quotient * small.turn))
    outside = [arc._replace(end=min(arc.end, low)) for arc in arcs if arc.start < low]
    outside += [arc._replace(start=max(arc.start, high)) for arc in arcs if arc.end > high]
    longer, start = [], low
    while start < high:
        # Follow the offsets from `start` on back to the window, as many as take the same strides.
        _, end, stride = _arc_at(arcs, start)
        end = min(end, high)
        while not low <= (offset := start + stride.turn) < high:
            arc = _arc_at(outside, offset)
            repeats = arc.repeats(offset)
            farthest = max(offset, offset + (repeats - 1) * arc.stride.turn)
            end = min(end, start + arc.end - farthest)
            stride = stride.then(arc.stride.repeated(repeats))
        longer.append(_Arc(start, end, stride))
        start = end
    return longer


def _arc_at(arcs: list[_Arc], offset: int) -> _Arc:
    return next(arc for arc in arcs if arc.start <= offset < arc.end)
