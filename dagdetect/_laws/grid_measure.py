"""Measures on an even grid, and their convolution with relative precision in the tails.

Every step keeps a measure's mass, mean and variance, so that for a smooth sum the error falls
with the third or fourth power of the step.
"""

import math
from typing import NamedTuple

import numpy as np

from dagdetect._util.types import Array

#: Masses below this are dropped from the ends.
FLOOR = 1e-34
#: Up to this many products, a direct convolution is as quick as transforms, and needs no tilts.
DIRECT = 1 << 24
#: The relative rounding error of a transform.
TRANSFORM_ERROR = 1e-15
#: A tilt centres a convolution where about exp(-TILT_DEPTH) of it lies beyond.
TILT_DEPTH = 25
#: Cubic interpolation at midpoints, used in reverse to move masses to a grid twice as coarse.
_HALVING = np.array([-1, 0, 9, 16, 9, 0, -1]) / 16


class GridMeasure(NamedTuple):
    """Measures with ``masses[row, j]`` at ``origin + j * step``; the step is a power of two."""

    origin: float
    step: float
    masses: Array
    #: Each row's mass at finite values beyond the window.
    outside: Array

    @property
    def points(self) -> Array:
        return self.origin + self.step * np.arange(self.masses.shape[1])

    def halved(self) -> "GridMeasure":
        masses = np.array([np.convolve(row, _HALVING)[::2] for row in self.masses])
        return GridMeasure(self.origin - 3 * self.step, 2 * self.step, masses, self.outside)

    def within(self, low: float, high: float) -> "GridMeasure":
        """Return the part from `low` to `high`, without negligible ends."""
        points = self.points
        inside = (low <= points) & (points <= high)
        outside = self.outside + self.masses[:, ~inside].sum(1)
        kept = np.flatnonzero(inside & (abs(self.masses[0]) > FLOOR))
        if not len(kept):
            return GridMeasure(0.0, self.step, self.masses[:, :0], outside)
        return GridMeasure(
            points[kept[0]], self.step, self.masses[:, kept[0] : kept[-1] + 1], outside
        )

    def plus(self, other: "GridMeasure") -> "GridMeasure":
        """Return the convolution, row by row, on the coarser of the two grids."""
        a, b = self, other
        outside = a.outside * (b.outside + b.masses.sum(1)) + a.masses.sum(1) * b.outside
        if not (a.masses.size and b.masses.size):
            return GridMeasure(0.0, a.step, a.masses[:, :0], outside)
        while a.step != b.step:
            a, b = (a.halved(), b) if a.step < b.step else (a, b.halved())
        masses = np.array([convolve(*rows) for rows in zip(a.masses, b.masses, strict=True)])
        return GridMeasure(a.origin + b.origin, a.step, masses, outside)


def step_for(width: float, size: int) -> float:
    """Return the least power of two that covers `width` in `size` steps."""
    return 2.0 ** math.ceil(math.log2(max(width, 1e-7) / size))


def spread_points(place: Array, masses: Array, size: int) -> Array:
    """Share point masses at ``1 <= place < size - 2`` among their four nearest grid points."""
    cell = np.floor(place).astype(np.intp)
    u = place - cell
    shares = (
        -u * (u - 1) * (u - 2) / 6,
        (u + 1) * (u - 1) * (u - 2) / 2,
        -(u + 1) * u * (u - 2) / 2,
        (u + 1) * u * (u - 1) / 6,
    )
    result = np.zeros(size)
    for offset, share in enumerate(shares, -1):
        result += np.bincount(cell + offset, share * masses, size)
    return result


def spread_cells(masses: Array, offsets: Array) -> Array:
    """Share each cell's mass, centred `offsets` steps from its middle, with its two neighbours."""
    second = masses * (offsets**2 + 1 / 12)
    result = np.zeros(len(masses) + 2)
    result[:-2] += (second - masses * offsets) / 2
    result[1:-1] += masses - second
    result[2:] += (second + masses * offsets) / 2
    return result


def convolve(a: Array, b: Array) -> Array:
    """Return the convolution of two measures, precise also where it is tiny."""
    if len(a) * len(b) <= DIRECT or not (a.any() and b.any()):
        return np.convolve(a, b)
    from scipy import fft

    # A transform's error is relative to its peak. Tilting by exp(rate * j) commutes with
    # convolution and moves the peak into a tail, so each entry is taken from its best tilt.
    size = len(a) + len(b) - 1
    length = fft.next_fast_len(size, real=True)
    index = np.arange(size)
    result, least = np.zeros(size), np.full(size, np.inf)
    with np.errstate(divide="ignore"):
        logs = [np.log(abs(row)) for row in (a, b)]
    for rate in (0.0, *_tilts(a, b)):
        spectrum, scale, noise = 1.0, -rate * index, TRANSFORM_ERROR
        for row, log in zip((a, b), logs, strict=True):
            exponent = log + rate * index[: len(row)]
            tilted = np.copysign(np.exp(np.maximum(exponent - exponent.max(), -200)), row)
            spectrum = spectrum * fft.rfft(tilted, length)
            scale = scale + exponent.max()
            noise *= math.sqrt((tilted * tilted).sum())
        better = scale + math.log(noise) < least
        values = fft.irfft(spectrum, length)[:size][better]
        result[better] = values * (abs(values) > noise) * np.exp(scale[better])
        least[better] = scale[better] + math.log(noise)
    return result


def _tilts(a: Array, b: Array) -> list[float]:
    """Return the rate for each tail, from the divergence of coarse copies under trial tilts."""
    rates = np.outer([-1, 1], np.geomspace(0.5, 2000, 50) / max(len(a), len(b)))
    divergence = np.zeros(rates.shape)
    for row in (a, b):
        starts = np.arange(0, len(row), 1 + len(row) // 200)
        blocks = np.add.reduceat(abs(row), starts)
        exponent = np.log(blocks / blocks.sum() + 1e-300) + rates[..., None] * starts
        top = exponent.max(-1)
        weights = np.exp(exponent - top[..., None])
        total = weights.sum(-1)
        divergence += rates * (weights @ starts) / total - top - np.log(total)
    return [float(np.interp(TILT_DEPTH, *side)) for side in zip(divergence, rates, strict=True)]


class Curve:
    """The smooth distribution function that `masses` at ``origin + j * step`` stand for.

    It is a cubic in each cell, with slopes of at most three times the chord's so that it never
    falls (Fritsch and Carlson, "Monotone piecewise cubic interpolation").
    """

    def __init__(self, origin: float, step: float, masses: Array) -> None:
        w = np.pad(masses, 4)
        self.step = step
        #: The midpoints between masses, where the running sums are known best.
        self.edges = origin + step * (np.arange(len(w) - 1) - 3.5)
        correction = np.diff(w) / 24
        lower = w.cumsum()[:-1] + correction
        upper = w[::-1].cumsum()[::-1][1:] - correction
        total = max(w.sum(), 0.0)
        # Each half comes from its own small tail. Near a kink, masses can be slightly negative.
        lower = np.maximum.accumulate(lower).clip(0, total)
        upper = np.maximum.accumulate(upper[::-1])[::-1].clip(0, total / 2)
        left = lower < total / 2
        self._lower = np.where(left, lower, total - upper)
        self._upper = np.where(left, total - lower, upper)
        self._cells = np.where(left[1:], np.diff(self._lower), -np.diff(self._upper))
        slopes = np.convolve(w, [-1, 9, 9, -1])[2:-2] / 16
        padded = np.pad(self._cells, 1)
        self._slopes = slopes.clip(0, 3 * np.minimum(padded[:-1], padded[1:]))

    def __call__(self, t: Array) -> Array:
        """Return the mass below `t`, the mass above it and the density, as three rows."""
        place = (t.clip(self.edges[0], self.edges[-1]) - self.edges[0]) / self.step
        j = np.minimum(place.astype(np.intp), len(self._cells) - 1)
        u = np.minimum(place - j, 1)
        v = 1 - u
        mass, before, after = self._cells[j], self._slopes[j], self._slopes[j + 1]
        bend = u * v * (before * v - after * u)
        lower = self._lower[j] + mass * u * u * (3 - 2 * u) + bend
        upper = self._upper[j + 1] + mass * v * v * (3 - 2 * v) - bend
        density = 6 * mass * u * v + before * v * (1 - 3 * u) + after * u * (1 - 3 * v)
        return np.maximum([lower, upper, density / self.step], 0)
