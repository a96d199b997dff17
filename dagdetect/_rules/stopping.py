"""Rules of nodes that sample until a likelihood ratio leaves an interval.

A test stops at the lower exit when the ratio is at most its lower threshold, and otherwise at the
upper exit when the ratio is at least its upper threshold.
"""

from functools import cache

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._rules.kind import (
    Gradient,
    Hint,
    Kind,
    Outcome,
    Role,
    Watch,
    extend,
    in_order,
    stopping_costs,
    to_messages,
    to_slots,
)
from dagdetect._rules.one_shot import has_jumps, interval_masses, lower_envelope, nearby_gaps
from dagdetect._sensors import TIE, Law
from dagdetect._util.types import Array

#: The most steps over which a stopping time is followed.
MOST_STEPS = 1_000_000


def too_long() -> TooLargeError:
    return TooLargeError(
        f"A test runs too long to follow: over {MOST_STEPS:,} samples, or fewer for many tuples. "
        "Bring its thresholds closer together, give it a horizon, or use a better sensor."
    )


def exit_thresholds(law: Law, low: Array, high: Array) -> tuple[Array, Array]:
    """Restate a test's thresholds as `Law.tails` reads them, where a tie goes down."""
    if not len(law.atoms[0]):
        return low, high
    low, high = np.clip(low, -1e300, 1e300), np.clip(high, -1e300, 1e300)
    return low, np.maximum(low, high - 2 * TIE)


def exit_prices(prices: Outcome, messages: Array, steps: int) -> Array:
    """Fold all prices into one for each exit and stopping time, ``(H, B, 2, R, steps)``."""
    n = np.arange(1, steps + 1)
    total = to_slots(prices.table, messages)[..., None] + np.zeros(steps)
    if prices.times is not None:
        total += to_slots(extend(prices.times, steps), messages)
    for price, figure in ((prices.samples, n), (prices.stopping, stopping_costs(steps))):
        if price is not None:
            total += price[:, :, None, :, None] * figure
    return total


def best_exits(prices: Array) -> tuple[Array, Array]:
    """Return the best message for each exit, and the threshold at which the two cost the same."""
    messages = np.concatenate(list(prices.argmin(axis=2, keepdims=True)), axis=1)
    threshold, slots = lower_envelope(to_slots(prices, messages))
    return threshold[:, 0], np.take_along_axis(messages, slots, axis=1)


def _exits(masses: Array) -> Array:
    """Return one sample's chances to stop low and to stop high."""
    exits = masses[:, :, ::2]
    # A test that never stops is taken as a very long one, so that no probability is lost.
    return np.where(exits.sum(axis=2, keepdims=True) > 1e-60, exits, 1e-60)


class Stopping(Kind):
    """What the tests with and without memory share."""

    slots = 2

    def __init__(self, role: Role, law: Law, watch: Watch, remainder: float) -> None:
        super().__init__(role)
        self.law, self.watch = law, watch
        #: The law of the stopping time is followed until this much probability is left.
        self.remainder = remainder
        self.shape = (role.steps, 2)
        self.smooth, self.jumpy = not law.discrete, has_jumps(law)

    def _interval(self, middle: Array, half: Array) -> tuple[Array, Array]:
        steps = self.role.steps
        taper = np.sqrt(np.linspace(1, 0, steps)) if self.role.closed else np.ones(steps)
        offsets = taper[:, None, None] * np.array([-1.0, 1.0])[:, None]
        theta = middle[:, None, None] + half[:, None, None] * offsets
        return theta, in_order(2, self.role.levels, *middle.shape)


class Memoryless(Stopping):
    """Each sample is judged alone, so the stopping time is geometric."""

    def __init__(self, role: Role, law: Law, watch: Watch, remainder: float, longest: int) -> None:
        super().__init__(role, law, watch, remainder)
        self.longest = longest

    def step_masses(self, theta: Array) -> Array:
        """Return one sample's chances to stop low, go on and stop high, ``(2, B, 3, R)``."""
        low, high = exit_thresholds(self.law, theta[:, 0, 0], theta[:, 0, 1])
        return interval_masses(self.law, np.stack([low, high], axis=1))

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        masses = self.step_masses(theta)
        exits, go_on = _exits(masses), np.minimum(masses[:, :, 1], 1)
        samples = 1 / exits.sum(axis=2)
        steps = self._steps(samples)
        waiting = go_on[..., None] ** np.arange(steps)
        times = exits[..., None] * waiting[:, :, None]
        if self.watch == "all":
            times[..., -1] *= samples[:, :, None]
        levels = self.role.levels
        outcome = Outcome(
            to_messages(exits * samples[:, :, None], messages, levels),
            samples,
            go_on * (2 - go_on) * samples**2,
            to_messages(times, messages, levels) if steps else None,
        )

        density = cache(lambda: self.law.density(theta[:, 0]))

        def gradient(prices: Outcome) -> Array:
            # The price of moving probability from "go on" to each exit.
            price = to_slots(prices.table, messages)
            by_time = (
                None if prices.times is None else to_slots(extend(prices.times, steps), messages)
            )
            if by_time is not None and self.watch == "all":
                # The last step holds all that the others leave.
                price, by_time = price + by_time[..., -1], by_time - by_time[..., -1:]
            gap = (price - price[:, :, ::-1]) * exits[:, :, ::-1]
            slope = gap * samples[:, :, None] ** 2
            for weight, rate in ((prices.samples, samples**2), (prices.stopping, 2 * samples**3)):
                if weight is not None:
                    slope -= (weight * rate)[:, :, None]
            if by_time is not None:
                later = (by_time[..., 1:] * exits[..., None]).sum(axis=2) * np.arange(1, steps)
                slope += (by_time * waiting[:, :, None]).sum(axis=-1)
                slope -= (later * waiting[..., :-1]).sum(axis=-1)[:, :, None]
            return (slope * density() * np.array([[1], [-1]]))[:, :, None]

        return outcome, gradient if self.smooth else None

    def respond(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        """Take one step of policy iteration: stop now, or go on with the present rule."""
        price = exit_prices(prices, messages, 2)
        masses = self.step_masses(theta)
        exits = masses[:, :, ::2] / np.maximum(masses[:, :, ::2].sum(2, keepdims=True), 1e-60)
        go_on = (exits * to_slots(prices.table, messages)).sum(axis=2)
        samples = 1 / _exits(masses).sum(axis=2)
        if prices.samples is not None:
            go_on += prices.samples * (1 + samples)
        if prices.stopping is not None:
            go_on += prices.stopping * 2 * samples**3
        lines = np.stack([price[:, :, 0, :, 0], go_on, price[:, :, 1, :, 0]], axis=2)
        thresholds, slots = lower_envelope(lines)
        stops = self.step_masses(thresholds[:, None])[:, :, ::2].sum(axis=2)
        # The prices hold only nearby, and a test that hardly ever stops is dear even to try.
        sound = (slots[:, 0] == 0) & (slots[:, 2] == 2) & (stops * samples > 0.3).all(axis=0)
        return np.where(sound[:, None, None], thresholds[:, None], theta), messages

    def seed(self, hint: Hint) -> tuple[Array, Array]:
        mean, deviation = self.law.moments
        quantile = np.sqrt(np.maximum(2 * hint.reach - 2, 0.2)) * 0.8
        half = np.maximum(quantile * deviation.mean() - np.ptp(mean) / 2, 0.1 * self.law.spread)
        return self._interval(hint.threshold, np.minimum(half, hint.reach))

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        if not self.jumpy:
            return super().neighbours(theta, messages)
        moved = [nearby_gaps(self.law, theta[0, 0], moves) for moves in range(-2, 3)]
        pairs = [[low[0], high[1]] for low in moved for high in moved]
        return np.sort(pairs, axis=1)[:, None], messages.repeat(len(pairs), axis=0)

    def _steps(self, samples: Array) -> int:
        if self.watch != "all":
            return int(self.watch == "first")
        steps = min(1 + int(-np.log(self.remainder) * samples.max()), self.longest)
        if steps > MOST_STEPS or steps * samples.size > 20 * MOST_STEPS:
            raise too_long()
        return steps
