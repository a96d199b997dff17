"""The running log-likelihood ratio of a continuous sensor, as a random walk on a grid.

Thresholds are ``(T, 2, W)``: a lower and an upper one for each step and each of W walks, the last
pair holding from then on. Each walk has its own window of the grid, and all share one transition
matrix. The first sample is treated exactly, so a test that stops at once has no grid error.
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._laws import Law
from dagdetect._rules.model import MOST_STEPS, too_long
from dagdetect._rules.sequential.discrete import steps_followed
from dagdetect._rules.sequential.grid import MARGIN, Cut, check_grid, first_sample, kernel
from dagdetect._rules.sequential.recurrence import Recurrence
from dagdetect._rules.sequential.visits import banded_solver, dense_solver
from dagdetect._rules.stopping import exit_thresholds
from dagdetect._util.arrays import convolve
from dagdetect._util.types import Array

#: The most numbers that one table of a walk may hold.
_MOST_ENTRIES = 2**26
#: What carrying the first sample to the grid takes, for each point of each walk.
_BYTES_PER_POINT = 250
#: Powers of the walks' matrices pay while they take at most so many products for each step, and
#: while the masses of all steps have at most so many entries.
_PRODUCTS_IN_STEP, _MOST_IN_BLOCKS = 30_000, 2**22
#: Up to so many points, a dense factorisation is quicker than a banded one.
_LARGEST_DENSE = 80
#: A lower exit gains mass as its threshold rises, and an upper exit loses it.
_SIGNS = np.array([[1.0], [-1.0]])


class Walk:
    """Walks between given thresholds. `room` widens the windows, for thresholds yet to be found."""

    def __init__(self, law: Law, fineness: int, thresholds: Array, room: float = 0.0) -> None:
        self.law, self.thresholds = law, thresholds
        self.kernel = step = kernel(law, fineness)
        position = thresholds / step.spacing
        margin = MARGIN + int(room / step.spacing)
        if np.abs(position).max() > 2**53:
            raise too_long()
        origin = np.floor(position.min(axis=(0, 1))).astype(np.intp) - margin
        self.size = size = int((position.max(axis=(0, 1)) - origin).max()) + margin + 2
        if size * thresholds.size > _MOST_ENTRIES:
            raise _too_fine(size)
        check_grid(size, size * thresholds.shape[-1] * _BYTES_PER_POINT)
        if len(thresholds) == 1 and not room:
            # Constant thresholds are solved for. A walk needs the window only up to its upper one.
            used = np.floor(position[0, 1] - origin) + MARGIN + 1
            if (2 * self._band[1] - self._band[0]) * used.sum() > _MOST_ENTRIES:
                raise _too_fine(size)
        self.points = origin[:, None] + np.arange(size)
        self.cut = Cut(position - origin, size)
        #: The share of each point's mass that takes each exit, ``(T, 2, W, size)``, or stays.
        self.leaving = self.cut.below * _SIGNS[..., None] + np.array([[[0.0]], [[1.0]]])
        self.staying = self.cut.below[:, 1] - self.cut.below[:, 0]
        #: The chance to jump clean out of the window from each point, ``(H, 2, size)``.
        inside = np.arange(size)
        self.escape = np.stack([step.below(-inside), step.at_or_above(size - inside)], axis=1)
        first = np.stack(exit_thresholds(law, *thresholds[0]))
        self.first_exits, self.survivors = first_sample(law, step, first, origin, size)

    def totals(self) -> tuple[Array, Array, Callable[[Array, Array], Array]]:
        """Solve for constant thresholds: exits ``(H, 2, W)``, samples ``(H, W)``, and a function
        from their prices to the gradient ``(H, 1, 2, W)``."""
        solve = self._factorise()
        visits = solve(self.survivors, False)
        arrived = self._advance(visits)
        exits = self.first_exits + self._exits(0, visits, arrived)

        def gradient(exit_price: Array, sample_price: Array) -> Array:
            source = self._one_step_on(0, exit_price, np.zeros_like(visits))
            value = solve(source + sample_price[..., None], True)
            slope = self._slope(0, exit_price, value, arrived)
            return (slope + self._first_slope(exit_price, value))[:, None]

        return exits, 1 + visits.sum(axis=-1), gradient

    def times(self, remainder: float) -> tuple[Array, Callable[[Array], Array]]:
        """Step the walks: exits by time ``(H, 2, W, steps)``, and a function from their prices to
        the gradient ``(H, T, 2, W)``."""
        if self._suits_blocks(remainder):
            return self._times_in_blocks(remainder)
        last = len(self.thresholds) - 1
        alive, exits = self.survivors, [self.first_exits]
        arrived = alive
        history: list[Array] = []
        # Even a test that has stopped takes an empty step: its gradient needs the cost of going on.
        while len(exits) % 4 or np.abs(arrived.sum(axis=-1)).max() > remainder:
            if len(exits) > MOST_STEPS:
                raise too_long()
            step = min(len(exits), last)
            arrived = self._advance(alive)
            exits.append(self._exits(step, alive, arrived))
            alive = arrived * self.staying[step]
            if len(history) * alive.size < _MOST_ENTRIES:
                history.append(arrived)

        def gradient(prices: Array) -> Array:
            if len(history) < len(exits) - 1:
                raise TooLargeError(
                    f"Optimising stopping times over {len(exits):,} steps passes the limit of "
                    f"{_MOST_ENTRIES:,} numbers in a table. "
                    "Combine several readings into one, or minimise ExpectedSamples instead."
                )
            prices = np.ascontiguousarray(np.moveaxis(prices, -1, 0))
            slopes = np.zeros((2, *self.thresholds.shape))
            # What is left at the end is priced as if it stopped there.
            value = np.zeros_like(alive) + prices[-1].mean(axis=1)[..., None]
            # A limit on one step puts no price on the later ones.
            priced = np.flatnonzero(prices.any(axis=(1, 2, 3))).max(initial=0)
            for n in range(priced, 0, -1):
                step = min(n, last)
                slopes[:, step] += self._slope(step, prices[n], value, history[n - 1])
                value = self._one_step_on(step, prices[n], value)
            slopes[:, 0] += self._first_slope(prices[0], value)
            return slopes

        return np.stack(exits, axis=-1), gradient

    def _suits_blocks(self, remainder: float) -> bool:
        if len(self.thresholds) > 1 or self._matrix is None:
            return False
        steps = steps_followed(self.law, float(np.ptp(self.thresholds, axis=1).max()), remainder)
        points = len(self.points) * self.size
        return (
            points * self.size**2 <= _PRODUCTS_IN_STEP * steps and points * steps <= _MOST_IN_BLOCKS
        )

    def _times_in_blocks(self, remainder: float) -> tuple[Array, Callable[[Array], Array]]:
        """Do what `times` does, for constant thresholds."""
        jumps = np.asarray(self._matrix)[:, None]
        alive = Recurrence(self.survivors, jumps * self.staying[0][:, None], remainder)
        # From each point, the chance of each exit at the next sample, ``(H, W, size, 2)``.
        leaving = jumps @ self.leaving[0].transpose(1, 2, 0) + self.escape.mT[:, None]
        later = (alive.masses @ leaving).transpose(0, 3, 1, 2)

        @cache
        def arrived() -> Array:
            """The mass that comes to each point at each step after the first."""
            return alive.masses @ jumps

        def gradient(prices: Array) -> Array:
            on_later = np.ascontiguousarray(prices[..., 1:].transpose(0, 2, 3, 1))
            # What is left at the end is priced as if it stopped there.
            last = np.zeros_like(self.survivors) + prices[..., -1].mean(axis=1)[..., None]
            values = alive.values(on_later, np.ascontiguousarray(leaving.mT), last)
            leaves = (on_later.mT @ arrived()).swapaxes(1, 2)
            stays = np.einsum("hwtn,hwtn->hwn", arrived(), values[:, :, 1:])
            near = np.take_along_axis(leaves - stays[:, None], self.cut.points[:1], axis=-1)
            slopes = np.vecdot(near, self.cut.weights[0]) * (_SIGNS / self.kernel.spacing)
            return (slopes + self._first_slope(prices[..., 0], values[:, :, 0]))[:, None]

        return np.concatenate([self.first_exits[..., None], later], axis=-1), gradient

    def induce(self, prices: Array, even: Array) -> Array:
        """Find the best thresholds of a test that must stop at step T, by backward induction.

        `prices` is ``(H, 2, W, T)``, and `even` ``(W, T)`` the ratio at which both exits cost
        the same.
        """
        ratio = self.points * self.kernel.spacing
        belief = np.exp(-np.logaddexp(0, _SIGNS[..., None] * ratio))
        best = np.empty_like(self.thresholds)
        value = np.zeros((2, *ratio.shape))
        for step in range(len(best) - 1, -1, -1):
            price = prices[..., step]
            stop = np.einsum("hew,hwn->ewn", price, belief).min(axis=0)
            saving = stop - (value * belief).sum(axis=0) if step < len(best) - 1 else stop * 0
            best[step] = _positive_stretch(saving, ratio, even[:, step])
            below = Cut(best[step] / self.kernel.spacing - self.points[:, 0], self.size).below
            self.leaving[step] = below[0], 1 - below[1]
            self.staying[step] = below[1] - below[0]
            value = self._one_step_on(step, price, value)
        return best

    def _exits(self, step: int, alive: Array, arrived: Array) -> Array:
        return np.vecdot(self.leaving[step], arrived[:, None]) + self.escape @ alive.mT

    def _one_step_on(self, step: int, price: Array, value: Array) -> Array:
        """Return the expected cost from each point, one sample before `step` is judged."""
        judged = value * self.staying[step] + np.einsum("hew,ewn->hwn", price, self.leaving[step])
        return self._advance(judged, backwards=True) + price.mT @ self.escape

    def _near(self, step: int, values: Array) -> Array:
        """Pick the eight points around each threshold, ``(H, 2, W, 8)``."""
        return values.reshape(2, -1).take(self._flat_points[step], axis=1)

    @cached_property
    def _flat_points(self) -> Array:
        return self.cut.points + self.size * np.arange(len(self.points))[:, None]

    def _slope(self, step: int, price: Array, value: Array, arrived: Array) -> Array:
        change = self._near(step, arrived) * (price[..., None] - self._near(step, value))
        return np.vecdot(change, self.cut.weights[step]) * (_SIGNS / self.kernel.spacing)

    @cached_property
    def _first_density(self) -> Array:
        return self.law.density(self.thresholds[0])

    def _first_slope(self, price: Array, value: Array) -> Array:
        there = np.vecdot(self._near(0, value), self.cut.weights[0])
        return self._first_density * (price - there) * _SIGNS

    @cached_property
    def _band(self) -> tuple[int, int]:
        """The shortest and the longest jump that can stay within the window."""
        inner = self.size - 1
        return max(min(self.kernel.first, 0), -inner), min(max(self.kernel.last, 0), inner)

    @cached_property
    def _matrix(self) -> Array | None:
        """P_h(column | row), unless the window is so much wider than a jump that it is wasteful."""
        if self.size > min(8 * (self._band[1] - self._band[0]), 3000):
            return None
        jumps = self.kernel.at(np.arange(1 - self.size, self.size))
        rows = np.lib.stride_tricks.sliding_window_view(jumps, self.size, axis=1)
        return np.ascontiguousarray(rows[:, ::-1])

    @cached_property
    def _jumps(self) -> Array:
        """The chance of each jump in the `_band`."""
        return self.kernel.at(np.arange(self._band[0], self._band[1] + 1))

    def _advance(self, mass: Array, backwards: bool = False) -> Array:
        if self._matrix is not None:
            return mass @ (self._matrix.mT if backwards else self._matrix)
        shortest, longest = self._band
        jumps = self._jumps[:, None]
        start = longest if backwards else -shortest
        moved = convolve(mass, jumps[..., ::-1] if backwards else jumps)
        return moved[..., start : start + self.size]

    def _factorise(self) -> Callable[[Array, bool], Array]:
        """Factorise (I - staying K) for each walk."""
        # A walk needs only the part of the window up to its own upper threshold.
        sizes = (self.cut.points[0, 1, :, -1] + 1).tolist()
        solvers = {}
        # A test that stops at once visits nothing, and its matrix is the identity.
        for walk in np.flatnonzero(self.staying[0].any(axis=1)).tolist():
            size = sizes[walk]
            staying = self.staying[0, walk, :size]
            for h in (0, 1):
                if size <= _LARGEST_DENSE and self._matrix is not None:
                    solvers[h, walk] = dense_solver(self._matrix[h, :size, :size], staying)
                else:
                    solvers[h, walk] = banded_solver(self._jumps[h], -self._band[0], staying)

        def solve(source: Array, transposed: bool) -> Array:
            out = source.copy()
            for (h, walk), solver in solvers.items():
                part = h, walk, slice(sizes[walk])
                out[part] = solver(source[part], transposed)
            return out

        return solve


def _positive_stretch(saving: Array, ratio: Array, even: Array) -> Array:
    """Return the ends of the stretch around `even` where going on beats stopping, ``(2, W)``."""
    size = ratio.shape[1]
    inner = ratio[:, MARGIN], ratio[:, -MARGIN - 1]
    even = np.clip(even, *inner)
    losing, place = saving <= 0, np.arange(size)
    left = np.where(losing & (ratio <= even[:, None]), place, 0).max(axis=1)
    right = np.where(losing & (ratio > even[:, None]), place, size - 1).min(axis=1)
    walks = np.arange(len(ratio))
    ends = []
    for outside, inside in ((left, left + 1), (right, right - 1)):
        out, within = saving[walks, outside], saving[walks, inside]
        share = np.clip(within / np.maximum(within - out, 1e-300), 0, 1)
        ends.append(ratio[walks, inside] + share * (ratio[walks, outside] - ratio[walks, inside]))
    return np.where(right - left > 1, np.clip(ends, *inner), even)


def _too_fine(size: int) -> TooLargeError:
    return TooLargeError(
        f"A sequential test needs a grid of {size:,} points. With its steps and parent tuples that "
        f"passes the limit of {_MOST_ENTRIES:,} numbers in a table: its readings vary too little "
        "against the distance between its thresholds. Combine several readings into one, or drop "
        "a very long horizon."
    )
