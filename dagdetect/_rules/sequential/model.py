"""The figures of a test with memory, with constant or time-varying thresholds."""

from itertools import product

import numpy as np

from dagdetect._laws import Law
from dagdetect._rules.envelope import lower_envelope
from dagdetect._rules.model import (
    Gradient,
    Guess,
    Outcome,
    Precision,
    Watch,
    stopping_costs,
    to_messages,
    to_slots,
)
from dagdetect._rules.sequential.chain import lattice
from dagdetect._rules.sequential.discrete import is_exact
from dagdetect._rules.sequential.walk import Walk, walk
from dagdetect._rules.stopping import Stopping, StoppingModel, best_exits, exit_prices
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array

#: The mean overshoot of a normal random walk over a far threshold, in standard deviations.
_OVERSHOOT = 0.583
#: A best response widens a test by at most this, since a much wider one is costly even to try.
_MOST_WIDENING = 4
#: A neighbour moves a threshold at all steps by one of these multiples of a sample's size.
_SHIFTS = np.geomspace(1 / 128, 2, 9)
#: The totals of about so many discrete walks are kept, which takes a few megabytes.
_MOST_KNOWN = 20_000


class SequentialModel(StoppingModel):
    """Each row of each start is one walk."""

    def __init__(self, form: Stopping, law: Law, watch: Watch, precision: Precision) -> None:
        super().__init__(form, law, watch, precision)
        self.fineness = precision.fineness
        self.has_jumps = self.law.discrete
        forced = precision.stepwise and not self.smooth and lattice(self.law) is None
        constant = form.steps == 1 and not forced
        self.on_grid = self.smooth or not is_exact(self.law, constant)
        #: Whether the stopping time need not be followed.
        self._totals_only = constant and watch == "nothing"
        self.stepwise = self.on_grid and not (self.smooth or self._totals_only)
        self._last: tuple[list[bytes], Array] = [], np.zeros(0)
        self._known_totals: dict[bytes, Array] = {}

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        bounds = self._bounds(theta)
        if not self.smooth:
            return self._discrete(bounds, messages), None
        if self.form.steps == 1:
            return self._constant(self._walk(bounds), messages)
        times, pull = self._walk(bounds).times()

        def gradient(prices: Outcome) -> Array:
            assert pull is not None
            slopes = pull(_by_walk(exit_prices(prices, messages, times.shape[-1])))
            return _by_start(slopes.bounds, len(theta))

        return self._from_times(times, messages), gradient

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        if self.form.closed:
            return self._induce(prices, theta, messages)
        if not self.smooth:
            return theta, messages
        stop, per_sample = _steady_prices(prices)
        even, messages = best_exits(stop)
        exits = to_slots(stop, messages)
        wrong = np.abs(exits[:, :, 0] - exits[:, :, 1])
        low, high = _wald_thresholds(self.law, wrong, per_sample)
        surplus = np.maximum(high - low - np.ptp(theta[:, 0], axis=1) - _MOST_WIDENING, 0) / 2
        low, high = low + surplus, high - surplus
        worthwhile = (low < high) & (messages[:, 0] != messages[:, 1])
        pair = np.where(worthwhile, np.stack([low, high]), even)
        return pair.swapaxes(0, 1)[:, None].repeat(self.form.steps, axis=1), messages

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        half = guess.log_odds**2 / (guess.log_odds + _OVERSHOOT * self.law.spread)
        return self._interval(guess.threshold, half)

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        if self.smooth:
            return super().neighbours(theta, messages)
        steps = self.form.steps
        size = max(self.law.spread, float(np.abs(self.law.moments[0]).max())) or 1.0
        # Move a threshold at every step by any amount, or at a few steps past the next value.
        found = lattice(self.law)
        hop = np.array([found[1]]) if found else size * np.array([0.1, 0.5])
        stretches = [(np.arange(steps), size * _SHIFTS)]
        if steps > 1:
            parts = min(steps, max(12, 200 // theta.shape[-1]), 60)
            stretches += [(part, hop) for part in np.array_split(np.arange(steps), parts)]
        rules = []
        for stretch, sizes in stretches:
            for side, move in product((0, 1), np.r_[-sizes, sizes]):
                moved = theta.copy()
                moved[:, stretch, side] += move
                crossed = moved[:, :, 0] > moved[:, :, 1]
                crossed[:, -1] |= self.form.closed
                moved[:, :, 1 - side] = np.where(crossed, moved[:, :, side], moved[:, :, 1 - side])
                rules.append(moved)
        return np.concatenate(rules), messages.repeat(len(rules), axis=0)

    def changed_part(self, theta: Array, neighbours: Array) -> Array:
        return (neighbours != theta).reshape(len(neighbours), -1, theta.shape[-1]).argmax(axis=1)

    def step_limit(self, sensor: Sensor) -> float:
        # The errors change by a factor of e for each unit, however small one sample is.
        return super().step_limit(sensor) + 1

    def grid_operations(self, theta: Array) -> float:
        if not self.on_grid:
            return 0.0
        return self._walk(self._bounds(theta)).operations(timed=not self._totals_only)

    def _bounds(self, theta: Array) -> Array:
        """Lay thresholds out as ``(T, 2, B * R)``."""
        return np.moveaxis(theta, 0, 2).reshape(*self.form.shape, -1)

    def _walk(self, bounds: Array) -> Walk:
        return walk([self.law], bounds, self.precision)

    def _discrete(self, thresholds: Array, messages: Array) -> Outcome:
        keys = [own.tobytes() for own in np.moveaxis(thresholds, 2, 0)]
        if self._totals_only:
            found, levels = self._totals(keys, thresholds), self.form.levels
            found = _by_start(found, len(messages))
            return Outcome(to_messages(found[:, :, :2], messages, levels), found[:, :, 2])
        distinct = {key: n for n, key in enumerate(keys)}
        # These thresholds stand still while a descent moves those of smooth sensors.
        if self._last[0] != list(distinct):
            found, _ = self._walk(thresholds[..., list(distinct.values())]).times()
            self._last = list(distinct), found
        places = {key: place for place, key in enumerate(distinct)}
        return self._from_times(self._last[1][:, :, [places[key] for key in keys]], messages)

    def _totals(self, keys: list[bytes], thresholds: Array) -> Array:
        """A round of exchanges changes few rows, so most walks are known from the one before."""
        if len(self._known_totals) > _MOST_KNOWN:
            self._known_totals.clear()
        if new := {key: n for n, key in enumerate(keys) if key not in self._known_totals}:
            exits, samples, _ = self._walk(thresholds[..., list(new.values())]).totals()
            found = np.concatenate([exits, samples[:, None]], axis=1)
            self._known_totals.update(zip(new, np.moveaxis(found, 2, 0), strict=True))
        return np.stack([self._known_totals[key] for key in keys], axis=2)

    def _from_times(self, times: Array, messages: Array) -> Outcome:
        times = to_messages(_by_start(times, len(messages), 1), messages, self.form.levels)
        n = np.arange(1, times.shape[-1] + 1)
        stops = times.sum(axis=2)
        return Outcome(times.sum(axis=-1), stops @ n, stops @ stopping_costs(len(n)), times)

    def _constant(self, walks: Walk, messages: Array) -> tuple[Outcome, Gradient]:
        batch = len(messages)
        exits, samples, pull_totals = walks.totals()
        table = to_messages(_by_start(exits, batch), messages, self.form.levels)
        outcome = Outcome(table, _by_start(samples, batch))
        if self.watch != "nothing":
            times, pull_times = walks.times()
            timed = self._from_times(times, messages)
            outcome = outcome._replace(stopping=timed.stopping, times=timed.times)

        def gradient(prices: Outcome) -> Array:
            per_sample = np.zeros_like(samples) if prices.samples is None else prices.samples
            exit_price = _by_walk(to_slots(prices.table, messages))
            slopes = np.zeros((2, 1, *exits.shape[1:]))
            if pull_totals and (exit_price.any() or per_sample.any()):
                slopes += pull_totals(exit_price, per_sample.reshape(2, -1)).bounds
            if any(price is not None and price.any() for price in (prices.times, prices.stopping)):
                rest = prices._replace(table=np.zeros_like(table), samples=None)
                assert pull_times is not None
                slopes += pull_times(_by_walk(exit_prices(rest, messages, times.shape[-1]))).bounds
            return _by_start(slopes, batch)

        return outcome, gradient

    def _induce(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        if prices.times is None:
            messages = best_exits(prices.table)[1]
        price = _by_walk(exit_prices(prices, messages, self.form.steps))
        even, slots = lower_envelope(price.transpose(0, 2, 1, 3))
        # Where one exit is cheaper under both hypotheses, the other is pushed out of the way.
        even = np.where(slots[:, 0] == slots[:, 1], np.inf * (0.5 - slots[:, 0]), even[:, 0])
        # Limits per step can favour stopping on a side that only sums out of reach lie on.
        room, reached = 1 + self.law.spread, self.watch != "nothing"
        best = self._walk(self._bounds(theta)).best_bounds(price, even, room, reached)
        return theta if best is None else _by_start(best[None], len(theta))[0], messages


def _by_walk(array: Array) -> Array:
    """Reshape ``(H, B, 2, R, ...)`` to ``(H, 2, B * R, ...)``."""
    return array.swapaxes(1, 2).reshape(2, 2, -1, *array.shape[4:])


def _by_start(array: Array, batch: int, trailing: int = 0) -> Array:
    """Split the axis of walks into starts, placed second, and rows."""
    axis = array.ndim - 1 - trailing
    split = array.reshape(*array.shape[:axis], batch, -1, *array.shape[axis + 1 :])
    return np.moveaxis(split, axis, 1)


def _steady_prices(prices: Outcome) -> tuple[Array, Array]:
    """Approximate prices that vary in time by one for each message and one for each sample."""
    stop = prices.table
    per_sample = np.zeros_like(stop[:, :, 0]) if prices.samples is None else prices.samples
    if prices.times is not None and (late := prices.times.shape[-1] // 8):
        stop = stop + prices.times[..., late // 2]
        per_sample = per_sample + (prices.times[..., late] - prices.times[..., 0]).mean(2) / late
    return stop, per_sample


def _wald_thresholds(law: Law, wrong: Array, per_sample: Array) -> tuple[Array, Array]:
    """Solve the stopping problem as if the walk were Brownian motion, and allow for overshoot.

    `wrong[h]` is the extra cost of the wrong exit. With p and q the prices of a unit of drift,
    smooth fit gives (wrong1 - q w)(wrong0 - p w) = 4 p q sinh(w / 2)^2 for the width w.
    """
    drift = np.maximum(np.abs(law.moments[0]), 1e-9)[:, None, None]
    scale = np.maximum(wrong.max(axis=0), 1e-300)
    wrong = np.maximum(wrong / scale, 1e-30)
    p, q = np.clip(per_sample / drift / scale, 1e-10 * wrong, 1e30)
    narrow, wide = np.zeros_like(p), np.minimum(np.minimum(wrong[0] / p, wrong[1] / q), 50)
    for _ in range(16):
        w = (narrow + wide) / 2
        short = (wrong[1] - q * w) * (wrong[0] - p * w) > 4 * p * q * np.sinh(w / 2) ** 2
        narrow, wide = np.where(short, w, narrow), np.where(short, wide, w)
    middle = np.log((wrong[0] - p * w) / (wrong[1] - q * w)) / 2 + np.log(p / q) / 2
    half = w / 2 - _OVERSHOOT * law.spread
    return middle - half, middle + half
