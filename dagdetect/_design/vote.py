"""Whole weights that say what a node without a sensor does, if its table is a weighted vote."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from dagdetect._rules import NodeRule
from dagdetect._util.types import Array

#: No vote is sought if the conditions on it would have more entries than this.
_MOST_ENTRIES = 2**22
#: The linear programme takes up so many of the conditions that it breaks at a time.
_CONDITIONS_ADDED = 100
#: A condition that the programme misses by less than this is met.
_TOLERANCE = 1e-5
#: Its weights are rounded at these scales in turn, until they give every message exactly.
_SCALES = range(1, 100)


def as_vote(rule: NodeRule, possible: Sequence[Sequence[int]]) -> NodeRule | None:
    """Return the same rule as a vote in which a higher sum never sends a lower message, or None.

    The two agree on every tuple of the `possible` messages, of which each parent has a list.
    """
    # Parents whose messages add the same to the row are of one kind, and are only counted.
    pairs = zip(possible, (own.tolist() for own in rule.row_weights), strict=True)
    kinds = [tuple((message, terms[message]) for message in heard) for heard, terms in pairs]
    sizes = Counter(kinds)
    columns = [(kind, message) for kind in sizes for message, _ in kind]
    cases = math.prod(math.comb(n + len(kind) - 1, n) for kind, n in sizes.items())
    if cases * (rule.form.levels - 1) * (len(columns) + rule.form.levels) > _MOST_ENTRIES:
        return None
    counts = np.zeros((1, 0), int)
    for kind, parents in sizes.items():
        own = _splits(parents, len(kind))
        counts = np.c_[counts.repeat(len(own), axis=0), np.tile(own, (len(counts), 1))]
    sent = rule.messages[counts @ [term for kind in sizes for _, term in kind], 0]
    if (found := _whole_weights(counts, sent)) is None:
        return None

    weight = dict(zip(columns, found.tolist(), strict=True))
    weights = tuple(
        tuple(weight.get((kind, message), 0) for message in range(arrivals))
        for kind, arrivals in zip(kinds, rule.arrivals, strict=True)
    )
    by_sum = np.full(1 + sum(map(max, weights)), sent.min())
    by_sum[counts @ found] = sent
    theta, messages = rule.form.sending(np.maximum.accumulate(by_sum))
    return replace(rule, theta=theta, messages=messages, weights=weights)


def _splits(parents: int, messages: int) -> Array:
    """Return every way to share so many parents among the messages, as ``(ways, messages)``."""
    places = parents + messages - 1
    bars = np.array([(-1, *own, places) for own in combinations(range(places), messages - 1)])
    return np.diff(bars, axis=1) - 1


def _whole_weights(counts: Array, sent: Array) -> Array | None:
    """Return small weights from 0 under which the sums of `counts` rise with what is `sent`."""
    from scipy.optimize import linprog

    if not len(cuts := np.unique(sent)[1:]):
        return None
    # The unknowns are the weights, and the sum at which each higher message starts. A case lies
    # on or above the start of each message up to its own, and at least 1 below the other starts.
    below = (sent < cuts[:, None]).ravel()
    past_start = np.c_[np.tile(counts, (len(cuts), 1)), -np.eye(len(cuts)).repeat(len(sent), 0)]
    conditions, bounds = np.where(below[:, None], past_start, -past_start), np.where(below, -1, 0)
    unknowns, taken = np.zeros(conditions.shape[1]), np.zeros(len(bounds), bool)
    while (excess := np.where(taken, 0, conditions @ unknowns - bounds)).max() > _TOLERANCE:
        taken[np.argsort(-excess)[:_CONDITIONS_ADDED]] = True
        solved = linprog(np.ones(len(unknowns)), conditions[taken], bounds[taken])
        if not solved.success:
            return None
        unknowns = solved.x
    for scale in _SCALES:
        weights = np.rint(scale * unknowns[: counts.shape[1]]).astype(int)
        sums = counts @ weights
        if all(sums[sent < cut].max() < sums[sent >= cut].min() for cut in cuts):
            return weights
    return None
