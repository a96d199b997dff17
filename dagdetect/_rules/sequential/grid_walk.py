"""The back end of walk.py that keeps the sum on the points of a grid.

Each walk has its own window of the grid, and all share the moves. Unless it is a mixture, the first
step is treated exactly, so a test that stops at once has no grid error. Where the steps have a
unit, that is the grid's spacing, bounds cut sharply between its points, and all figures are exact.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._laws import TIE, Law, Mixture
from dagdetect._rules.model import MOST_STEPS, Precision, too_long
from dagdetect._rules.sequential import grid
from dagdetect._rules.sequential.course import TAIL_FOR_ERRORS, Course, Slopes, Step, summed
from dagdetect._rules.sequential.grid import MARGIN
from dagdetect._rules.sequential.move import MixedMove, Move
from dagdetect._rules.stopping import exit_thresholds
from dagdetect._util.types import Array

#: The most numbers in one table of a walk, and in the matrices of its moves under one hypothesis.
_MOST_ENTRIES, _MOST_DENSE = 2**26, 3000**2
#: What carrying the first sample to the grid takes, for each point of each walk.
_BYTES_PER_POINT = 250
#: Steps are judged together in runs of so many numbers, which saves NumPy's overhead.
_NUMBERS_IN_A_RUN = 2**16
#: Whether the walks have ended is checked once in so many steps.
_STEPS_IN_A_CHECK = 4
#: A lower exit gains mass as its bound rises, and an upper exit loses it.
_SIGNS = np.array([[1.0], [-1.0]])


class _Run(NamedTuple):
    """Steps in a row: their phases, the mass before them, and what each brings to each point."""

    phases: list[int]
    before: Array
    arrived: Array


class GridWalk:
    """`room` widens the windows, for bounds yet to be found."""

    def __init__(self, course: Course, precision: Precision, room: float = 0.0) -> None:
        self.course, self.precision = course, precision
        self.spacing = course.unit or _spacing(course.steps, precision.fineness)
        first = course.steps[0]
        position = _positions(course, self.spacing)
        if np.abs(position).max() > 2**53:
            raise too_long()
        lowest, highest = position.min(axis=(0, 1)), position.max(axis=(0, 1))
        if isinstance(first, Mixture):
            lowest, highest = np.minimum(lowest, 0), np.maximum(highest, 0)
        margin = MARGIN + int(room / self.spacing)
        origin = np.floor(lowest).astype(np.intp) - margin
        self.size = size = int((highest - origin).max()) + margin + 2
        if size * position.size > _MOST_ENTRIES:
            raise _too_fine(size)
        grid.check_grid(size, size * len(origin) * _BYTES_PER_POINT)
        distinct = dict.fromkeys(course.steps)
        may_be_dense = len(distinct) * size**2 <= _MOST_DENSE
        moves = {step: self._move(step, may_be_dense) for step in distinct}
        self.moves = [moves[step] for step in course.steps]
        self.mixed = [move for move in moves.values() if isinstance(move, MixedMove)]
        # The equations of the last phase have a band of jumps for each point between its bounds.
        band = 2 * self.moves[-1].up + self.moves[-1].down
        if band * (position[-1, 1] - position[-1, 0]).sum() > _MOST_ENTRIES:
            raise _too_fine(size)
        self.points = origin[:, None] + np.arange(size)
        self.leaving, self.staying, self.near = self._cut(position)
        #: The exits at the steps taken exactly, ``(0 or 1, H, 2, W)``, and the mass after them.
        self.first_exits: Array = np.zeros((0, 2, 2, len(origin)))
        self.start: Array = np.stack([1.0 * (self.points == 0)] * 2)
        if isinstance(first, Law):
            ends = np.stack(exit_thresholds(first, *course.bounds[0]))
            kernel = grid.kernel_at(first, self.spacing)
            exits, self.start = grid.first_sample(first, kernel, ends, origin, size)
            self.first_exits = exits[None]

    def totals(self) -> tuple[Array, Array, Callable[[Array, Array], Slopes]]:
        """Step up to the last phase, and solve one linear system for all the steps in it."""
        if self.course.period > 1:
            return self._totals_from_times()
        last, alive, runs = len(self.moves) - 1, self.start, []
        for phase in range(len(self.first_exits), last):
            runs.append(_Run([phase], alive, self.moves[phase].forwards(alive)[None]))
            alive = runs[-1].arrived[0] * self.staying[phase]
        move, staying = self.moves[last], self.staying[last]
        solve = move.solver(staying)
        visits = alive + solve(move.forwards(alive) * staying, False)
        runs.append(_Run([last], visits, move.forwards(visits)[None]))
        exits = self.first_exits.sum(axis=0) + sum(self._exits(run)[0] for run in runs)
        steps = len(self.first_exits) + np.sum([run.before.sum(axis=-1) for run in runs], axis=0)

        def gradient(exit_price: Array, step_price: Array) -> Slopes:
            one_step = move.backwards(_stopping(exit_price, self.leaving[last]))
            one_step += step_price[..., None]
            value = one_step + move.backwards(solve(one_step, True) * staying)
            prices = np.stack([exit_price] * (len(self.first_exits) + len(runs)))
            return self._gradient(runs, prices, value, step_price[..., None])

        return exits, steps, gradient

    def times(self) -> tuple[Array, Callable[[Array], Slopes]]:
        exits, runs, entries = [self.first_exits], [], 0
        for run in self._runs():
            exits.append(self._exits(run))
            if (entries := entries + run.arrived.size) <= _MOST_ENTRIES:
                runs.append(run)

        def gradient(prices: Array) -> Slopes:
            if entries > _MOST_ENTRIES:
                raise TooLargeError(
                    f"Optimising stopping times over {prices.shape[-1]:,} steps passes the limit "
                    f"of {_MOST_ENTRIES:,} numbers in a table. "
                    "Combine several readings into one, or minimise ExpectedSamples instead."
                )
            # What is left at the end is priced as if it stopped there.
            value = np.zeros_like(self.start) + prices[..., -1].mean(axis=1)[..., None]
            # A limit on one step puts no price on the later ones.
            priced = 1 + np.flatnonzero(prices.any(axis=(0, 1, 2))).max(initial=0)
            by_step = np.moveaxis(prices[..., :priced], -1, 0).copy()
            return self._gradient(
                _first_steps(runs, priced - len(self.first_exits)), by_step, value
            )

        return np.ascontiguousarray(np.moveaxis(np.concatenate(exits), 0, -1)), gradient

    def best_bounds(self, prices: Array, even: Array, room: float, reached: bool) -> Array:
        wide = GridWalk(self.course, self.precision, room)
        ratio = wide.points * self.spacing
        belief = np.exp(-np.logaddexp(0, _SIGNS[..., None] * ratio))
        best = np.empty((prices.shape[-1], 2, len(ratio)))
        value = np.zeros((2, *ratio.shape))
        for step in reversed(range(len(best))):
            price = prices[..., step]
            stop = np.einsum("hew,hwn->ewn", price, belief).min(axis=0)
            saving = stop - (value * belief).sum(axis=0) if step < len(best) - 1 else stop * 0
            best[step] = _positive_stretch(saving, ratio, even[:, step])
            leaving, staying, _ = wide._cut(best[step] / self.spacing)
            value = wide.moves[step].backwards(_stopping(price, leaving) + value * staying)
        return best

    def operations(self, timed: bool) -> float:
        jumps = min(self.size, self.moves[-1].jumps.shape[1])
        steps = self.course.typical_steps() if timed else 0
        return self.start.size * jumps * (jumps + 4 * steps)

    def _totals_from_times(self) -> tuple[Array, Array, Callable[[Array, Array], Slopes]]:
        times, pull = self.times()
        n = np.arange(1, times.shape[-1] + 1)

        def gradient(exit_price: Array, step_price: Array) -> Slopes:
            return pull(exit_price[..., None] + step_price[:, None, :, None] * n)

        return *summed(times), gradient

    def _move(self, step: Step, may_be_dense: bool) -> Move:
        if isinstance(step, Mixture):
            return MixedMove(step, self.spacing, self.size, may_be_dense, bool(self.course.unit))
        return Move(grid.kernel_at(step, self.spacing), self.size, may_be_dense)

    def _cut(self, position: Array) -> tuple[Array, Array, Array]:
        """Return the share of each point's mass that takes each exit, ``(..., 2, W, size)``, the
        share that stays, and the weights that interpolate at each bound."""
        if self.course.unit is None:
            below, density = grid.cut(position - self.points[:, 0], self.size)
        else:
            beyond = (self.points - position[..., None]) * self.spacing
            down = beyond[..., :1, :, :] <= TIE
            below = 1.0 * np.concatenate([down, down | (beyond[..., 1:, :, :] < -TIE)], axis=-3)
            density = np.zeros_like(below)
        staying = below[..., 1, :, :] - below[..., 0, :, :]
        below[..., 1, :, :] = 1 - below[..., 1, :, :]
        return below, staying, density

    def _runs(self) -> Iterator[_Run]:
        # With one phase, `totals` has the errors, and they are not sums over the times.
        remainder = self.precision.remainder * (TAIL_FOR_ERRORS if len(self.moves) > 1 else 1)
        before = alive = self.start
        phases, arrived = [], []
        for taken in range(len(self.first_exits), MOST_STEPS):
            phases.append(phase := self.course.phase(taken))
            arrived.append(mass := self.moves[phase].forwards(alive))
            alive = mass * self.staying[phase]
            # A test that has stopped takes an empty step: its gradient needs the cost of going on.
            checked = (taken + 1) % _STEPS_IN_A_CHECK == 0
            ended = checked and np.abs(mass.sum(axis=-1)).max() <= remainder
            if ended or len(arrived) * mass.size >= _NUMBERS_IN_A_RUN:
                yield _Run(phases, before, np.array(arrived))
                before, phases, arrived = alive, [], []
            if ended:
                return
        raise too_long()

    def _exits(self, run: _Run) -> Array:
        """Return the exits at each step of a run, ``(steps, H, 2, W)``."""
        return np.vecdot(_in(run, self.leaving), run.arrived[:, :, None])

    def _gradient(
        self, runs: list[_Run], prices: Array, value: Array, step_price: Array | float = 0.0
    ) -> Slopes:
        """Go back through the runs, from the `value` of going on after them.

        `prices` is ``(steps, H, 2, W)``, and `step_price` is paid once for each run.
        """
        course, end = self.course, len(prices)
        slopes = np.zeros((course.entries.max() + 1, *prices.shape[1:]))
        by_jump = {move: np.zeros((2, 2 * self.size + 1)) for move in self.mixed}
        for run in reversed(runs):
            price, end = prices[end - len(run.phases) : end], end - len(run.phases)
            judged, later = _stopping(price, _in(run, self.leaving)), np.empty_like(run.arrived)
            for n, phase in reversed(list(enumerate(run.phases))):
                later[n], move = value, self.moves[phase]
                judged[n] += value * self.staying[phase]
                value = move.backwards(judged[n])
                if isinstance(move, MixedMove):
                    mass = run.arrived[n - 1] * self.staying[run.phases[n - 1]] if n else run.before
                    by_jump[move] += move.jump_prices(mass, judged[n])
            value += step_price
            near = _in(run, self.near)
            change = price * np.vecdot(near, run.arrived[:, :, None])
            change -= np.vecdot(near, (run.arrived * later)[:, :, None])
            np.add.at(slopes, course.entries[run.phases], change)
        slopes /= self.spacing
        if len(self.first_exits):
            going_on = np.vecdot(self.near[0], value[:, None])
            slopes[0] += course.laws[0].density(course.bounds[0]) * (prices[0] - going_on)
        found = Slopes(slopes.swapaxes(0, 1) * _SIGNS, {}, {})
        for mixed, own in by_jump.items():
            found.weights[mixed.step], found.offsets[mixed.step] = mixed.gradient(own)
        return found


def _first_steps(runs: list[_Run], count: int) -> list[_Run]:
    kept = []
    for phases, before, arrived in runs:
        if count > 0:
            kept.append(_Run(phases[:count], before, arrived[:count]))
        count -= len(phases)
    return kept


def _in(run: _Run, by_phase: Array) -> Array:
    """Pick the entries for the steps of a run, and leave an axis for the hypotheses."""
    first, last = run.phases[0], run.phases[-1]
    in_order = len(by_phase) == 1 or last - first == len(run.phases) - 1
    return by_phase[slice(first, last + 1) if in_order else run.phases, None]


def _stopping(prices: Array, leaving: Array) -> Array:
    """Return the price of what leaves each point, for the exits' `prices` ``(..., H, 2, W)``."""
    return np.einsum("...ew,...ewn->...wn", prices, leaving)


def _spacing(steps: list[Step], fineness: int) -> float:
    """Return the spacing that the weakest continuous reading needs."""
    readings = {step.reading if isinstance(step, Mixture) else step for step in steps}
    return min(grid.spacing_for(law, fineness) for law in readings if law and not law.discrete)


def _positions(course: Course, spacing: float) -> Array:
    """Return the bounds in grid points.

    After a step that adds nothing, only a tighter bound stops anything. Any other is moved clear of
    the mass, since a smooth cut that is made twice would take a second share.
    """
    position, held = course.bounds / spacing * _SIGNS, np.array(-np.inf)
    for own, law in zip(position, course.laws, strict=True):
        if law.constant and abs(law.atoms[0][0]) <= TIE:
            own[:] = np.where(own > held, own, held - 2 * MARGIN)
            held = np.maximum(own, held)
        else:
            held = own
    return position * _SIGNS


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
