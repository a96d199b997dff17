"""The sequential probability ratio test, with constant or time-varying thresholds."""

from itertools import product

import numpy as np

from dagdetect._rules import chain
from dagdetect._rules.grid import kernel
from dagdetect._rules.kind import (
    Gradient,
    Hint,
    Outcome,
    Role,
    Watch,
    stopping_costs,
    to_messages,
    to_slots,
)
from dagdetect._rules.one_shot import lower_envelope
from dagdetect._rules.stopping import Stopping, best_exits, exit_prices
from dagdetect._rules.walk import Walk
from dagdetect._sensors import Law
from dagdetect._util.types import Array

#: The mean overshoot of a normal random walk over a far threshold, in standard deviations.
_OVERSHOOT = 0.583


class Sequential(Stopping):
    """Sums the log-likelihood ratios of its samples until the sum leaves an interval."""

    def __init__(self, role: Role, law: Law, watch: Watch, remainder: float, fineness: int) -> None:
        super().__init__(role, law, watch, remainder)
        self.fineness, self.jumpy = fineness, law.discrete
        self._last = np.zeros(0), np.zeros(0)
        self.gridded = self.smooth or chain.lattice(law) is None

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        thresholds = self._walks(theta)
        if not self.smooth:
            unique, copies = np.unique(thresholds, axis=2, return_inverse=True)
            # These thresholds stand still while a descent moves those of smooth sensors.
            known, times = self._last
            if not np.array_equal(known, unique):
                times = chain.exit_times(self.law, self.fineness, unique, self.remainder * 1e-5)
                self._last = unique, times
            return self._from_times(times[:, :, copies], messages), None
        walk = Walk(self.law, self.fineness, thresholds)
        if self.role.steps == 1:
            return self._constant(walk, messages)
        times, pull = walk.times(self.remainder * 1e-5)

        def gradient(prices: Outcome) -> Array:
            slopes = pull(_by_walk(exit_prices(prices, messages, times.shape[-1])))
            return _by_start(slopes, len(theta))

        return self._from_times(times, messages), gradient

    def respond(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        if self.role.closed:
            return self._induce(prices, theta, messages)
        if not self.smooth:
            return theta, messages
        stop, per_sample = _steady_prices(prices)
        even, messages = best_exits(stop)
        exits = to_slots(stop, messages)
        wrong = np.abs(exits[:, :, 0] - exits[:, :, 1])
        low, high = _wald_thresholds(self.law, wrong, per_sample)
        # A much wider test is dear even to try, so it is approached in stages.
        surplus = np.maximum(high - low - np.ptp(theta[:, 0], axis=1) - 4, 0) / 2
        low, high = low + surplus, high - surplus
        worthwhile = (low < high) & (messages[:, 0] != messages[:, 1])
        pair = np.where(worthwhile, np.stack([low, high]), even)
        return pair.swapaxes(0, 1)[:, None].repeat(self.role.steps, axis=1), messages

    def seed(self, hint: Hint) -> tuple[Array, Array]:
        half = hint.reach**2 / (hint.reach + _OVERSHOOT * self.law.spread)
        return self._interval(hint.threshold, half)

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        if self.smooth:
            return super().neighbours(theta, messages)
        steps = self.role.steps
        size = max(self.law.spread, float(np.abs(self.law.moments[0]).max())) or 1.0
        # Move a threshold at every step by any amount, or at a few steps past the next value.
        lattice = chain.lattice(self.law)
        hop = np.array([lattice[1]]) if lattice else size * np.array([0.1, 0.5])
        stretches = [(np.arange(steps), size * np.geomspace(1 / 128, 2, 9))]
        if steps > 1:
            parts = min(steps, max(12, 200 // theta.shape[-1]), 60)
            stretches += [(part, hop) for part in np.array_split(np.arange(steps), parts)]
        rules = []
        for stretch, sizes in stretches:
            for side, move in product((0, 1), np.r_[-sizes, sizes]):
                moved = theta.copy()
                moved[:, stretch, side] += move
                crossed = moved[:, :, 0] > moved[:, :, 1]
                crossed[:, -1] |= self.role.closed
                moved[:, :, 1 - side] = np.where(crossed, moved[:, :, side], moved[:, :, 1 - side])
                rules.append(moved)
        return np.concatenate(rules), messages.repeat(len(rules), axis=0)

    def work(self, theta: Array) -> float:
        if not self.gridded:
            return 0.0
        thresholds = self._walks(theta)
        width = float(np.ptp(thresholds, axis=(0, 1)).max())
        steps = 10 + 3 * (width / (self.law.spread or 1)) ** 2
        steps = min(steps, self.role.steps) if self.role.closed else steps
        if not self.smooth:
            return thresholds[0].size * steps * len(self.law.atoms[0]) * (8000 << self.fineness)
        step = kernel(self.law, self.fineness)
        size = width / step.spacing + 10
        jumps = min(size, step.mass.shape[1])
        stepped = steps if self.role.steps > 1 or self.watch != "nothing" else 0
        return thresholds[0].size * size * jumps * (jumps + 4 * stepped)

    def _walks(self, theta: Array) -> Array:
        """Lay thresholds out as ``(T, 2, B * R)``, and bring those out of reach within it."""
        thresholds = np.moveaxis(theta, 0, 2).reshape(*self.shape, -1)
        if np.abs(thresholds).max() > 50:
            n = np.arange(1, self.role.steps + 1)[:, None, None]
            mean, deviation = self.law.moments
            reach = n * np.abs(mean).max() + (10 * np.sqrt(n) + 40) * deviation.max() + 1
            # An open last pair holds for ever, so nothing is out of its reach.
            lasting = (n == self.role.steps) & (thresholds[-1, 0] < thresholds[-1, 1])
            reach = np.where(lasting & (not self.role.closed), np.inf, reach)
            return np.clip(thresholds, -reach, reach)
        return thresholds

    def _from_times(self, times: Array, messages: Array) -> Outcome:
        times = to_messages(_by_start(times, len(messages), 1), messages, self.role.levels)
        n = np.arange(1, times.shape[-1] + 1)
        stops = times.sum(axis=2)
        return Outcome(times.sum(axis=-1), stops @ n, stops @ stopping_costs(len(n)), times)

    def _constant(self, walk: Walk, messages: Array) -> tuple[Outcome, Gradient]:
        batch = len(messages)
        exits, samples, pull_totals = walk.totals()
        table = to_messages(_by_start(exits, batch), messages, self.role.levels)
        outcome = Outcome(table, _by_start(samples, batch))
        if self.watch != "nothing":
            times, pull_times = walk.times(self.remainder)
            timed = self._from_times(times, messages)
            outcome = outcome._replace(stopping=timed.stopping, times=timed.times)

        def gradient(prices: Outcome) -> Array:
            per_sample = np.zeros_like(samples) if prices.samples is None else prices.samples
            exit_price = _by_walk(to_slots(prices.table, messages))
            slopes = pull_totals(exit_price, per_sample.reshape(2, -1))
            if prices.times is not None or prices.stopping is not None:
                rest = prices._replace(table=np.zeros_like(table), samples=None)
                slopes += pull_times(_by_walk(exit_prices(rest, messages, times.shape[-1])))
            return _by_start(slopes, batch)

        return outcome, gradient

    def _induce(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        if prices.times is None:
            messages = best_exits(prices.table)[1]
        price = _by_walk(exit_prices(prices, messages, self.role.steps))
        even, slots = lower_envelope(price.transpose(0, 2, 1, 3))
        # Where one exit is cheaper under both hypotheses, the other is pushed out of the way.
        even = np.where(slots[:, 0] == slots[:, 1], np.inf * (0.5 - slots[:, 0]), even[:, 0])
        room = 1 + self.law.spread
        now = self._walks(theta)
        best = (
            Walk(self.law, self.fineness, now, room).induce(price, even)
            if self.smooth
            else chain.induce(self.law, price, even, now.min() - room, now.max() + room)
        )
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
