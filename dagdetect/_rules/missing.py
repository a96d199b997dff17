"""Missing readings at a node that observes once, and then decides from its parents alone."""

from collections.abc import Callable

import numpy as np

from dagdetect._rules.model import Adapted, Gradient, Guess, Outcome, RuleModel
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array


def is_absent(sensor: Sensor, readings: Array) -> Array:
    """Mark the missing ones among checked readings. One with several entries is NaN in all."""
    absent = np.zeros(readings.shape, bool) if sensor._reads_gaps else np.isnan(readings)
    return np.asarray(absent.all(axis=-1)) if sensor._reading_shape else absent


class SometimesBlind(Adapted):
    """With probability `missing` a row sends its message for no reading, in every hypothesis."""

    def __init__(
        self, inner: RuleModel, missing: float, blind_messages: Callable[[Array, Array], Array]
    ) -> None:
        super().__init__(inner)
        self.missing, self.blind_messages = missing, blind_messages

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        seeing, inner_gradient = self.inner.outcome(theta, messages)
        levels = np.arange(seeing.table.shape[2])[:, None]
        blind = self.blind_messages(theta, messages)[:, None] == levels
        outcome = Outcome((1 - self.missing) * seeing.table + self.missing * blind)
        if inner_gradient is None:
            return outcome, None
        return outcome, lambda prices: (1 - self.missing) * inner_gradient(prices)


class WithBlindSlot(Adapted):
    """Threshold rules with one more slot, the last: the message for a missing reading.

    At any prices the best message is that for L = 0. Under limits, though, tying the two would
    make the errors jump as a threshold passes 0, and put the designs within the jump out of reach.
    """

    def __init__(self, inner: RuleModel, levels: int) -> None:
        super().__init__(inner)
        self.levels, self.has_jumps = levels, True

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        return self.inner.outcome(theta, messages[:, :-1])

    def best_response(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        theta, messages = self.inner.best_response(prices, theta, messages[:, :-1])
        blind = prices.table.sum(axis=0).argmin(axis=1, keepdims=True)
        return theta, np.concatenate([messages, blind], axis=1)

    def initial(self, guess: Guess) -> tuple[Array, Array]:
        theta, messages = self.inner.initial(guess)
        at_zero = np.take_along_axis(messages, (theta < 0).sum(axis=2), axis=1)
        return theta, np.concatenate([messages, at_zero], axis=1)

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        moved, sent = self.inner.neighbours(theta, messages[:, :-1])
        sent = np.concatenate([sent, messages[:, -1:].repeat(len(sent), axis=0)], axis=1)
        others = messages.repeat(self.levels - 1, axis=0)
        others[:, -1] = (others[:, -1] + np.arange(1, self.levels)[:, None]) % self.levels
        return np.r_[moved, theta.repeat(len(others), axis=0)], np.r_[sent, others]

    def changed_part(self, theta: Array, neighbours: Array) -> Array:
        parts = self.inner.changed_part(theta, neighbours)
        parts[1 - self.levels :] = 1
        return parts
