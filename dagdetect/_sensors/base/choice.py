"""The message with the least expected cost at a reading, and its probability."""

import numpy as np

from dagdetect._util.types import Array

#: Most pairs of a rule and an outcome that are held at once.
BLOCK = 1 << 17
#: Stands in for an infinite score, so that the difference of two is never NaN.
HUGE = 1e307


@np.errstate(invalid="ignore")
def cheapest(costs: Array, scores: Array, tie: float) -> Array:
    """Return the lowest m that minimises the sum over h of ``costs[h, ..., m] * exp(scores[h])``.

    Messages are compared in pairs, without the hypotheses on which the two agree: a likely one
    would otherwise drown the unlikely ones that decide.
    """
    best = np.zeros(np.broadcast_shapes(costs.shape[1:-1], scores.shape[1:]), np.intp)
    held = costs[..., 0]
    for m in range(1, costs.shape[-1]):
        gap = costs[..., m] - held
        terms = gap * relative(np.where(gap != 0, scores, -np.inf))
        better = terms.sum(0) < -tie * abs(terms).sum(0)
        best[better] = m
        held = np.where(better, costs[..., m], held)
    return best


def relative(scores: Array) -> Array:
    """Return exp(scores), scaled so that the largest along the first axis is 1, or all are 0."""
    scores = np.minimum(scores, HUGE)
    return np.exp(scores - np.maximum(scores.max(0), -HUGE))


def partition_table(costs: Array, pmfs: Array, scores: Array, tie: float) -> Array:
    """Return P_h(message) ``(H, rows, M)`` when each outcome gets its cheapest message."""
    costs = np.moveaxis(np.asarray(costs, float), 1, 0)
    result = np.empty((len(pmfs), *costs.shape[1:]))
    height = max(1, BLOCK // pmfs.shape[1])
    for start in range(0, costs.shape[1], height):
        rows = slice(start, start + height)
        messages = cheapest(costs[:, rows, None], scores[:, None], tie)
        masses = np.broadcast_to(pmfs[:, None], (len(pmfs), *messages.shape))
        result[:, rows] = by_message(masses, messages, costs.shape[2])
    return result


def by_message(masses: Array, messages: Array, levels: int) -> Array:
    """Add up `masses` ``(H, rows, K)`` by `messages` ``(rows, K)``, as ``(H, rows, levels)``."""
    rows = len(messages)
    slots = (messages + levels * np.arange(rows)[:, None]).ravel()
    totals = [np.bincount(slots, row.ravel(), rows * levels) for row in masses]
    return np.minimum(totals, 1.0).reshape(len(masses), rows, levels)
