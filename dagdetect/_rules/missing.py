"""Missing readings at a node that observes once, and then decides from its parents alone."""

from collections.abc import Callable

import numpy as np

from dagdetect._rules.model import Adapted, Gradient, Outcome, RuleModel
from dagdetect._sensors import Sensor
from dagdetect._util.types import Array


def is_absent(sensor: Sensor, readings: Array) -> Array:
    """Mark the missing ones among checked readings. One with several entries is NaN in all."""
    absent = np.isnan(readings)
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
