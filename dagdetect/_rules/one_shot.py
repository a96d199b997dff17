"""Rules of nodes that decide in one step."""

from functools import cache
from itertools import product

import numpy as np

from dagdetect._rules.kind import (
    Gradient,
    Hint,
    Kind,
    Outcome,
    Role,
    in_order,
    to_messages,
    to_slots,
)
from dagdetect._sensors import TIE, Law, Sensor
from dagdetect._util.types import Array

#: Prices that agree to this many digits differ only by rounding.
_NOISE = 1e-13


def interval_masses(law: Law, thresholds: Array) -> Array:
    """Return the mass between thresholds ``(B, P, R)`` as ``(2, B, P + 1, R)``."""
    below, above = law.tails(thresholds)
    if thresholds.shape[1] == 1:
        return np.concatenate([below, above], axis=2)
    # Subtracting on the side of the nearer tail keeps a tiny mass precise.
    inner = np.where(below[:, :, 1:] < 0.5, np.diff(below, axis=2), -np.diff(above, axis=2))
    return np.concatenate([below[:, :, :1], np.maximum(inner, 0), above[:, :, -1:]], axis=2)


def lower_envelope(prices: Array) -> tuple[Array, Array]:
    """Return the thresholds and messages that minimise ``prices[0] + prices[1] * ratio``.

    `prices` is ``(2, B, L, R)``. Intervals that are not needed repeat the last message.
    """
    levels = prices.shape[2]
    noise = _NOISE * np.abs(prices).max(axis=2, keepdims=True)
    if levels == 2:
        return _crossing(prices[:, :, 1:] - prices[:, :, :1], noise)
    cheapest = prices[0] <= prices[0].min(axis=1, keepdims=True) + noise[0]
    message = np.where(cheapest, prices[1], np.inf).argmin(axis=1, keepdims=True)
    thresholds, messages = [np.zeros(message.shape)], [message]
    for _ in range(levels - 1):
        rise = prices - np.take_along_axis(prices, message[None], axis=2)
        overtakes = rise[1] < -noise[1]
        at = _log_ratio(rise[0], -rise[1])
        if len(messages) > 1:
            at = np.maximum(at, thresholds[-1])
        at = np.where(overtakes, at, np.inf)
        found = overtakes.any(axis=1, keepdims=True)
        message = np.where(found, at.argmin(axis=1, keepdims=True), message)
        thresholds.append(np.where(found, at.min(axis=1, keepdims=True), thresholds[-1]))
        messages.append(message)
    return np.concatenate(thresholds[1:], axis=1), np.concatenate(messages, axis=1)


def _crossing(rise: Array, noise: Array) -> tuple[Array, Array]:
    """The envelope of two lines, given how much dearer message 1 is under each hypothesis."""
    matters, one = np.abs(rise) > noise, rise < 0
    low = np.where(matters[0], one[0], one[1])
    high = np.where(matters[1], one[1], low)
    thresholds = np.where(low == high, 0.0, _log_ratio(np.abs(rise[0]), np.abs(rise[1])))
    return thresholds, np.concatenate([low, high], axis=1).astype(np.intp)


def _log_ratio(a: Array, b: Array) -> Array:
    return np.log(np.maximum(a, 1e-300)) - np.log(np.maximum(b, 1e-300))


def has_jumps(law: Law) -> bool:
    return law.discrete or bool(np.isfinite(law.atoms[0]).any())


def nearby_gaps(law: Law, thresholds: Array, moves: int) -> Array:
    """Move thresholds past `moves` atoms: to the middle of a gap, or else just past the atom."""
    values = np.clip(law.atoms[0], -1e3, 1e3)
    finite = np.isfinite(law.atoms[0])
    if finite.any():
        values = np.clip(values, values[finite].min() - 2, values[finite].max() + 2)
    gaps = np.r_[values[0] - 1, (values[1:] + values[:-1]) / 2, values[-1] + 1]
    place = np.searchsorted(law.atoms[0], thresholds + TIE, side="right") + moves
    if law.discrete:
        return gaps[np.clip(place, 0, len(values))]
    past = values[np.clip(place - (moves > 0), 0, len(values) - 1)] + 1e-6 * np.sign(moves)
    return past if moves else thresholds


def _ladder(hint: Hint, levels: int) -> Array:
    rungs = np.arange(levels - 1) - (levels - 2) / 2
    step = hint.spacing * 3 / levels
    return hint.threshold[:, None] + step[:, None] * rungs[:, None]


def _seed_costs(hint: Hint, levels: int) -> Array:
    """Return ``(B, H, L, R)`` costs that spread the messages evenly over the hypotheses."""
    hypotheses = len(hint.evidence)
    distance = np.arange(hypotheses)[:, None] - np.linspace(0, hypotheses - 1, levels)
    loss = np.minimum(distance**2, 1 if levels >= hypotheses else np.inf)
    weight = np.exp(hint.evidence - hint.evidence.max(axis=0)).swapaxes(0, 1)
    return weight[:, :, None] * loss[:, :, None]


class Thresholds(Kind):
    """Two hypotheses: the message depends on the interval that the likelihood ratio falls in."""

    def __init__(self, role: Role, law: Law) -> None:
        super().__init__(role)
        self.law = law
        self.shape, self.slots = (1, role.levels - 1), role.levels
        self.smooth, self.jumpy = not law.discrete, has_jumps(law)

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, Gradient | None]:
        # Each limit asks for a gradient of its own.
        density = cache(lambda: self.law.density(theta[:, 0]))

        def gradient(prices: Outcome) -> Array:
            price = to_slots(prices.table, messages)
            slope = density() * (price[:, :, :-1] - price[:, :, 1:])
            return slope[:, :, None]

        table = to_messages(interval_masses(self.law, theta[:, 0]), messages, self.role.levels)
        return Outcome(table), gradient if self.smooth else None

    def respond(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        thresholds, messages = lower_envelope(prices.table)
        return thresholds[:, None], messages

    def seed(self, hint: Hint) -> tuple[Array, Array]:
        levels = self.role.levels
        return _ladder(hint, levels)[:, None], in_order(levels, levels, *hint.spacing.shape)

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        if not self.jumpy:
            return super().neighbours(theta, messages)
        levels, rows = self.role.levels, theta.shape[-1]
        rules = [(theta, np.full_like(messages, message)) for message in range(levels)]
        rules.append((theta, messages[:, ::-1]))
        for place, moves in product(range(levels - 1), (-4, -2, -1, 1, 2, 4)):
            moved = theta.copy()
            moved[:, :, place] = nearby_gaps(self.law, theta[:, :, place], moves)
            rules.append((np.sort(moved, axis=2), messages))
        # A constant rule has no threshold to move, so it is offered one at each end.
        for end, moves in product((-np.inf, np.inf), (1, 2)):
            gap = nearby_gaps(self.law, np.full_like(theta, end), -int(np.sign(end)) * moves)
            rising = in_order(levels, levels, 1, rows)
            rules += [(gap, rising), (gap, rising[:, ::-1])]
        thetas, sent = zip(*rules, strict=True)
        return np.concatenate(thetas), np.concatenate(sent)


class Regions(Kind):
    """More hypotheses: send the message m with the least sum over h of theta[h, m] p_h(x)."""

    slots = 0

    def __init__(self, role: Role, sensor: Sensor) -> None:
        super().__init__(role)
        self.sensor = sensor
        self.shape = (sensor.hypotheses, role.levels)

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, None]:
        costs = np.moveaxis(theta, -1, 1).reshape(-1, *self.shape)
        table = self.sensor._partition(costs).reshape(self.shape[0], len(theta), -1, self.shape[1])
        return Outcome(table.swapaxes(2, 3)), None

    def respond(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        regret = prices.table - prices.table.min(axis=2, keepdims=True)
        regret[regret <= _NOISE * np.abs(prices.table)] = 0
        scale = np.maximum(regret.max(axis=(0, 2), keepdims=True), 1e-300)
        return (regret / scale).swapaxes(0, 1), messages

    def seed(self, hint: Hint) -> tuple[Array, Array]:
        batch, rows = hint.spacing.shape
        return _seed_costs(hint, self.role.levels), np.zeros((batch, 0, rows), np.intp)


class Fusing(Kind):
    """No sensor: each parent tuple has its message."""

    shape, slots = (0, 0), 1

    def __init__(self, role: Role, hypotheses: int) -> None:
        super().__init__(role)
        self.hypotheses = hypotheses

    def outcome(self, theta: Array, messages: Array) -> tuple[Outcome, None]:
        certain = np.ones((self.hypotheses, *messages.shape))
        return Outcome(to_messages(certain, messages, self.role.levels)), None

    def respond(self, prices: Outcome, theta: Array, messages: Array) -> tuple[Array, Array]:
        return theta, prices.table.sum(axis=0).argmin(axis=1, keepdims=True)

    def seed(self, hint: Hint) -> tuple[Array, Array]:
        batch, rows = hint.spacing.shape
        if self.hypotheses == 2:
            messages = (_ladder(hint, self.role.levels) < 0).sum(axis=1, keepdims=True)
        else:
            messages = _seed_costs(hint, self.role.levels).sum(axis=1).argmin(1, keepdims=True)
        return np.zeros((batch, 0, 0, rows)), messages

    def neighbours(self, theta: Array, messages: Array) -> tuple[Array, Array]:
        others = (messages + np.arange(1, self.role.levels)[:, None, None]) % self.role.levels
        return theta.repeat(len(others), axis=0), others
