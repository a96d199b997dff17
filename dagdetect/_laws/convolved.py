"""The law of a sum of independent log ratios, by numerical convolution."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dagdetect._laws.discrete import DiscreteLaw
from dagdetect._laws.grid_measure import (
    FLOOR,
    Curve,
    GridMeasure,
    spread_cells,
    spread_points,
    step_for,
)
from dagdetect._laws.law import NEGLIGIBLE, TIE, Law, between, pinned
from dagdetect._util.types import Array

Term = tuple[Law, int]

#: The grid is refined until the tails are this certain, or it reaches its largest size.
TARGET = 1e-7
#: Under H0, L exceeds t with a probability below exp(-t), and the reverse under H1. So nothing
#: lies beyond `FAR` on one side; and on the other, a term that is `MARGIN` past a threshold is
#: as good as infinite.
FAR, MARGIN = 80.0, 24.0
#: Thresholds up to FIRST * GROWTH^k use window k, so that a long tail costs no precision near 0.
FIRST, GROWTH = 40.0, 16.0
#: The last window ends near 1e242. Those up to `EAGER_WINDOW` are made at once for the bulk.
LAST_WINDOW, EAGER_WINDOW = 200, 3
#: The sizes of grid that are tried in turn.
SIZES = (1 << 11, 1 << 13, 1 << 16)
#: A sum of many terms gets a smaller grid, to keep to about this many points in all, down to the
#: smallest that is of any use.
ALL_POINTS, SMALLEST = 1 << 20, 1 << 9


class Window(NamedTuple):
    """The continuous part of the sum under one hypothesis, up to some distance from 0."""

    curve: Curve
    #: The mass further out: below the curve under H0, and above it under H1.
    outside: float


class ConvolvedLaw(Law):
    """The sum of independent ratios, each of the `terms` taken so many times.

    `atoms` holds the sum's infinite atoms, and its finite ones if they are to be kept apart from
    the grid. `error` is twice the largest change in a tail when the grid's step is halved.
    """

    def __init__(self, terms: Sequence[Term], atoms: DiscreteLaw, error: float = 0.0) -> None:
        self._terms, self._atoms = terms, atoms
        self._rows = 2 if np.isfinite(atoms.values).any() else 1
        self._ranges: dict[tuple[Law, int, float], tuple[float, float]] = {}
        self._windows: dict[tuple[int, int], Window] = {}
        self.error = self._inherited = error + sum(law.error * count for law, count in terms)
        convolutions = sum(count.bit_length() for _, count in terms)
        largest = min(max(ALL_POINTS >> convolutions.bit_length(), SMALLEST), SIZES[-1])
        self._sizes = sorted({min(size, largest) for size in SIZES})
        if any(law.discrete and law.spread for law, _ in terms):
            # Two coarse grids could agree only because both blur the same fine steps.
            self._sizes = [largest]
        mean, deviation = self.moments
        # `error` must cover the bulk now; the windows of a very long tail wait until asked for.
        for h in (0, 1):
            bulk = np.array(abs(mean[h]) + 2 * deviation[h])
            for number in range(min(int(_window_number(bulk)), EAGER_WINDOW) + 1):
                self._window(h, number)

    @property
    def atoms(self) -> tuple[Array, Array]:
        return self._atoms.atoms

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        counts = np.array([[count] for _, count in self._terms])
        means, deviations = np.stack([law.moments for law, _ in self._terms], axis=1)
        return (counts * means).sum(0), np.hypot.reduce(np.sqrt(counts) * deviations)

    def tails(self, t: Array) -> tuple[Array, Array]:
        flat = np.ravel(t)
        lower, upper = self._continuous(flat)[:2] + self._atoms.tails(flat)
        return pinned(t, lower, upper)

    def density(self, t: Array) -> Array:
        return self._continuous(np.ravel(t))[2].reshape(2, *np.shape(t))

    def _continuous(self, t: Array) -> Array:
        result = np.zeros((3, 2, len(t)))
        finite = np.isfinite(t)
        for h, sign in enumerate((-1, 1)):
            numbers = np.where(finite, _window_number(np.where(finite, sign * t, 0)), -1)
            for number in np.unique(numbers[finite]).tolist():
                window, here = self._window(h, number), numbers == number
                result[:, h, here] = window.curve(t[here])
                result[h, h, here] += window.outside
        return result

    def _window(self, h: int, number: int) -> Window:
        for (other, inner), window in list(self._windows.items()):
            if other == h and (inner == number or (inner < number and window.outside < NEGLIGIBLE)):
                return window
        extent = FIRST * GROWTH**number
        for size in self._sizes:
            rough, fine = (self._convolve(h, extent * 1.1 + MARGIN, n) for n in (size // 2, size))
            t = fine.curve.edges
            t = t[_window_number(t if h else -t) == number]
            change = abs(fine.curve(t)[1 - h] - rough.curve(t)[1 - h]).max(initial=0)
            if 2 * change <= TARGET:
                break
        self.error = max(self.error, self._inherited + 2 * float(change))
        self._windows[h, number] = fine
        return fine

    def _convolve(self, h: int, extent: float, size: int) -> Window:
        low, high = (-FAR, extent) if h else (-extent, FAR)

        def add(a: GridMeasure, b: GridMeasure) -> GridMeasure:
            total = a.plus(b).within(low, high)
            while total.masses.shape[1] > size + 16:
                total = total.halved()
            return total

        def summed(terms: Sequence[Term]) -> GridMeasure:
            # A balanced tree keeps each partial sum on a grid that suits its own width.
            if len(terms) > 1:
                return add(summed(terms[: len(terms) // 2]), summed(terms[len(terms) // 2 :]))
            law, count = terms[0]
            # The error of one term is repeated with it, so it gets a finer grid.
            total = one = self._on_grid(law, h, low, high, size * min(count, 4))
            for bit in f"{count:b}"[1:]:
                total = add(total, total)
                total = add(total, one) if bit == "1" else total
            return total

        origin, step, masses, outside = summed(self._terms)
        # The second row is the atoms' own sum, smeared in just the same way as in the first.
        signs = np.array([1, -1][: self._rows])
        return Window(Curve(origin, step, signs @ masses), max(float(signs @ outside), 0.0))

    def _on_grid(self, law: Law, h: int, low: float, high: float, size: int) -> GridMeasure:
        key = law, h, high - low
        if key not in self._ranges:
            self._ranges[key] = _range(law, h, low, high)
        return _discretised(law, h, *self._ranges[key], size, self._rows)


def _window_number(distance: Array) -> Array:
    number = np.ceil(np.log(np.maximum(distance, FIRST) / FIRST) / math.log(GROWTH))
    return np.minimum(number, LAST_WINDOW).astype(int)


def _range(law: Law, h: int, low: float, high: float) -> tuple[float, float]:
    """Return the part of ``[low, high]`` outside which `law` has next to no finite mass."""
    if law.discrete:
        values, masses = law.atoms
        values = values[(masses[h] > FLOOR) & (low <= values) & (values <= high)]
        return (values[0], values[-1]) if len(values) else (low, low)
    mean, deviation = (moment[h] for moment in law.moments)
    steps = deviation * 1.5 ** np.arange(-2, 16)
    t = np.unique(np.r_[low, high, mean - steps, mean + steps].clip(low, high))
    for _ in range(2):
        lower, upper = law.tails(t)
        held = np.flatnonzero(between(lower[h], upper[h]) > NEGLIGIBLE / 100)
        if not len(held):
            return low, low
        t = np.linspace(t[held[0]], t[held[-1] + 1], 33)
    return t[0], t[-1]


def _discretised(law: Law, h: int, low: float, high: float, size: int, rows: int) -> GridMeasure:
    """Return `law` from `low` to `high` on a grid and, as a second row, its atoms alone."""
    step = step_for(high - low, size)
    count = int((high - low) / step) + 2
    edges = low - step / 2 + step * np.arange(count + 1)
    origin = low - 2 * step
    values, masses = law.atoms
    cell = edges.searchsorted(values - (0 if law.discrete else TIE)) - 1
    inside = (cell >= 0) & (cell < count)
    place = ((values[inside] - origin) / step).clip(1, count + 1.5)
    atoms = spread_points(place, masses[h, inside], count + 4)
    lost = masses[h, ~inside & np.isfinite(values)].sum()
    if law.discrete:
        return GridMeasure(origin, step, np.array([atoms] * rows), np.full(rows, lost))

    tails = law.tails(edges)
    cells = between(*tails) - [np.bincount(cell[inside], row[inside], count) for row in masses]
    cells = np.maximum(cells, 0)
    outside = max(tails[h][h, -h] - law.infinite[h][h], 0.0)
    whole = atoms + np.pad(spread_cells(cells[h], _offsets(cells, h, edges, step)), 1)
    if law.closed_form and outside < 1e-20:
        # Errors in the mean and variance add up over the terms, so use the exact ones.
        mean, deviation = (moment[h] for moment in law.moments)
        index = np.arange(len(whole))
        centre = (whole * index).sum()
        gap = ((deviation / step) ** 2 - (whole * (index - centre) ** 2).sum()) / 2
        origin, whole = mean - centre * step, np.convolve(whole, [gap, 1 - 2 * gap, gap], "same")
    return GridMeasure(
        origin, step, np.array([whole, atoms][:rows]), np.array([outside, lost][:rows])
    )


@np.errstate(all="ignore")
def _offsets(cells: Array, h: int, edges: Array, step: float) -> Array:
    """Return how far each cell's centre of mass lies from its middle, in steps."""
    padded = np.pad(cells[h], 1)
    smooth = (padded[2:] - padded[:-2]) / (24 * cells[h])
    # As p1 = exp(L) p0, a cell's two masses give its centre even where the density has a pole.
    exact = (np.log(cells[1] / cells[0]) - edges[:-1]) / step - 0.5 + (2 * h - 1) * step / 24
    usable = (cells.min(0) > 1e-280) & (step < 1)
    return np.nan_to_num(np.where(usable, exact, smooth)).clip(-0.5, 0.5)
