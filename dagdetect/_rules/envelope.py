"""The best thresholds at given prices: the lower envelope of one line for each message."""

import numpy as np

from dagdetect._util.types import Array

#: Prices that differ by less than this share of their size differ only by rounding.
PRICE_ROUNDING = 1e-13


def lower_envelope(prices: Array) -> tuple[Array, Array]:
    """Return the thresholds and messages that minimise ``prices[0] + prices[1] * ratio``.

    `prices` is ``(2, B, L, R)``. Intervals that are not needed repeat the last message.
    """
    levels = prices.shape[2]
    noise = PRICE_ROUNDING * np.abs(prices).max(axis=2, keepdims=True)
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
    """The envelope of two lines, given how much more message 1 costs under each hypothesis."""
    matters, one = np.abs(rise) > noise, rise < 0
    low = np.where(matters[0], one[0], one[1])
    high = np.where(matters[1], one[1], low)
    thresholds = np.where(low == high, 0.0, _log_ratio(np.abs(rise[0]), np.abs(rise[1])))
    return thresholds, np.concatenate([low, high], axis=1).astype(np.intp)


def _log_ratio(a: Array, b: Array) -> Array:
    return np.log(np.maximum(a, 1e-300)) - np.log(np.maximum(b, 1e-300))
