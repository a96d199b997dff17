"""A test without memory: each sample is judged alone, so the stopping time is geometric."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np

from dagdetect._errors import InputError
from dagdetect._rules.envelope import lower_envelope
from dagdetect._rules.form import Member, NodeRule, Row
from dagdetect._rules.model import (
    MOST_STEPS,
    Gradient,
    Guess,
    Outcome,
    Precision,
    RuleModel,
    Watch,
    extend,
    to_messages,
    to_slots,
    too_long,
)
from dagdetect._rules.stopping import Stopping, StoppingModel, exit_prices, exit_thresholds
from dagdetect._rules.threshold import interval_masses, past_atoms
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array

#: A test that never stops is computed as one that stops at this rate, so no probability is lost.
_LEAST_RATE = 1e-60
#: More expected samples than this mark such a test.
ENDLESS = 1e50
#: A best response may cut the rate of stopping to this share of it. Prices hold only nearby, and
#: a test that hardly ever stops is costly even to try.
_MOST_SLOWING = 0.3
#: The most entries in the laws of the stopping times of all rows together.
_MOST_TIMES = 20 * MOST_STEPS
#: The log of a probability that counts as 0.
_VANISHING = -500


@dataclass(frozen=True)
class Memoryless(Stopping):
    test = "memoryless"
    keeps_sum = False

    def model(
        self, members: Sequence[Member], hypotheses: int, watch: Watch, precision: Precision
    ) -> "MemorylessModel":
        return MemorylessModel(self, self.law(members[0].sensor), watch, precision)

    def with_missing(self, model: RuleModel, sensor: Sensor | None, missing: float) -> RuleModel:
        assert isinstance(model, MemorylessModel)
        model = copy(model)
        model.missing = missing
        return model

    def step_probabilities(self, model: RuleModel, row: Row) -> Array:
        assert isinstance(model, MemorylessModel)
        return model.step_masses(row.batch[0])[:, 0, :, 0]

    def endless(self, rule: NodeRule, sensor: Sensor | None) -> Array:
        outcome, _ = rule.model(sensor, "nothing", Precision()).outcome(*rule.batch)
        return np.asarray(outcome.samples).max(axis=(0, 1)) > ENDLESS

    @property
    def manner(self) -> str:
        return "without memory"

    def aligned(self, thetas: Sequence[Array]) -> Array:
        if max(map(len, thetas)) > 1:
            raise InputError(
                "a test without memory keeps its thresholds; give one pair, or use StoppingCost."
            )
        return np.array(thetas)


class MemorylessModel(StoppingModel):
    #: The probability that a step has no reading, so that the test goes on.
    missing = 0.0

    def step_masses(self, theta: Array) -> Array:
        """Return one sample's chances to stop low, go on and stop high, ``(2, B, 3, R)``."""
        low, high = exit_thresholds(self.law, theta[:, 0, 0], theta[:, 0, 1])
        masses = (1 - self.missing) * interval_masses(self.law, np.stack([low, high], axis=1))
        masses[:, :, 1] += self.missing
        return masses

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        masses = self.step_masses(theta)
        exits, go_on = _exits(masses), np.minimum(masses[:, :, 1], 1)
        samples = 1 / exits.sum(axis=2)
        steps = self._steps(samples)
        levels = self.form.levels
        waiting = _powers(go_on, steps)
        times = to_messages(exits, messages, levels)[..., None] * waiting[:, :, None]
        if self.watch == "all":
            times[..., -1] *= samples[:, :, None]
        outcome = Outcome(
            to_messages(exits * samples[:, :, None], messages, levels),
            samples,
            go_on * (2 - go_on) * samples**2,
            times if steps else None,
        )

        density = cache(lambda: (1 - self.missing) * self.law.density(theta[:, 0]))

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

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        """Take one step of policy iteration: stop now, or go on with the present rule."""
        price = exit_prices(prices, messages, 2)
        masses = self.step_masses(theta)
        exits = masses[:, :, ::2] / np.maximum(masses[:, :, ::2].sum(2, keepdims=True), _LEAST_RATE)
        go_on = (exits * to_slots(prices.table, messages)).sum(axis=2)
        samples = 1 / _exits(masses).sum(axis=2)
        if prices.samples is not None:
            go_on += prices.samples * (1 + samples)
        if prices.stopping is not None:
            go_on += prices.stopping * 2 * samples**3
        lines = np.stack([price[:, :, 0, :, 0], go_on, price[:, :, 1, :, 0]], axis=2)
        thresholds, slots = lower_envelope(lines)
        stops = self.step_masses(thresholds[:, None])[:, :, ::2].sum(axis=2)
        sound = (
            (slots[:, 0] == 0) & (slots[:, 2] == 2) & (stops * samples > _MOST_SLOWING).all(axis=0)
        )
        return np.where(sound[:, None, None], thresholds[:, None], theta), messages

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        mean, deviation = self.law.moments
        # Roughly the normal quantile of a tail of exp(-log_odds), taken a little short.
        quantile = np.sqrt(np.maximum(2 * guess.log_odds - 2, 0.2)) * 0.8
        half = np.maximum(quantile * deviation.mean() - np.ptp(mean) / 2, 0.1 * self.law.spread)
        return self._interval(guess.threshold, np.minimum(half, guess.log_odds))

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        if not self.has_jumps:
            return super().neighbours(theta, messages)
        moved = [past_atoms(self.law, theta[0, 0], moves) for moves in range(-2, 3)]
        pairs = [[low[0], high[1]] for low in moved for high in moved]
        return np.sort(pairs, axis=1)[:, None], messages.repeat(len(pairs), axis=0)

    def _steps(self, samples: Array) -> int:
        if self.watch != "all":
            return int(self.watch == "first")
        steps = min(
            1 + int(-np.log(self.precision.remainder) * samples.max()), self.precision.longest
        )
        if steps > MOST_STEPS or steps * samples.size > _MOST_TIMES:
            raise too_long()
        return steps


def _powers(chance: Array, steps: int) -> Array:
    """Return the powers from 0, along a new axis. The vanishing ones, which are slow, are 0."""
    exponents = np.log(np.maximum(chance, 1e-300))[..., None] * np.arange(steps)
    return np.exp(exponents, out=np.zeros_like(exponents), where=exponents > _VANISHING)


def _exits(masses: Array) -> Array:
    """Return one sample's chances to stop low and to stop high."""
    exits = masses[:, :, ::2]
    return np.where(exits.sum(axis=2, keepdims=True) > _LEAST_RATE, exits, _LEAST_RATE)
