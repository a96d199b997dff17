"""The cheapest way to give each bin a message, with few cuts between messages."""

import numpy as np

from dagdetect._util.types import Array


def cheapest_messages(costs: Array, prices: Array) -> Array:
    """Return the message ``(R, bins)`` for each bin of each row, given `costs` ``(R, bins, L)``.

    A rule with k cuts pays ``prices[k]`` besides, and none has more cuts than there are prices for.
    The least cost up to each bin with k cuts follows from that with k - 1 by a running minimum.
    """
    rows, bins, _ = costs.shape
    totals = np.cumsum(costs, axis=1)
    # ``best[k][r, b, m]``: with k cuts up to bin b, which sends m. ``gaps[k]`` is what a last cut
    # after each bin adds to the totals.
    best, gaps = [totals], []
    for _ in prices[1:]:
        gaps.append(best[-1].min(axis=2, keepdims=True) - totals)
        best.append(totals + np.minimum.accumulate(gaps[-1], axis=1))
    cuts = np.argmin(
        [own[:, -1].min(axis=1) + price for own, price in zip(best, prices, strict=True)], axis=0
    )

    messages, each, place = np.zeros((rows, bins), np.intp), np.arange(rows), np.arange(bins)
    end = np.full(rows, bins - 1)
    for k in reversed(range(len(prices))):
        message, live = best[k][each, end].argmin(axis=1), k <= cuts
        np.copyto(messages, message[:, None], where=live[:, None] & (place <= end[:, None]))
        if k:
            gap = np.where(place <= end[:, None], gaps[k - 1][each, :, message], np.inf)
            end = np.where(live, _middle_of_least(gap), end)
    return messages


def _middle_of_least(values: Array) -> Array:
    """Where a cut can lie anywhere in a stretch without rows, put it in the middle."""
    least = values == values.min(axis=1, keepdims=True)
    return (np.cumsum(least, axis=1) * 2 > least.sum(axis=1, keepdims=True)).argmax(axis=1)


def cut_counts(messages: Array) -> Array:
    return np.count_nonzero(np.diff(messages, axis=1), axis=1)
