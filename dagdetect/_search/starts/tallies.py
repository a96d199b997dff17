"""Weights that count the votes for each message, where one sum would lose too much.

The parents are divided into *pools*. For each pool, and each message but 0, the node totals the
votes of the parents that send it, and the totals are the digits of one whole number. A pool of
equal parents with one vote each loses nothing. A pool of unequal ones is a weighted vote for each
message. The node has a rule for every value of the number, whose law is exact.
"""

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import Layout
from dagdetect._rules import Weights
from dagdetect._util.memory import memory_limit
from dagdetect._util.types import Array, Node

#: The most combinations of totals. Each is a rule to search, at the cost of a pass for each parent.
MOST_TALLIES = 2**17
#: While starts are explored, parents are pooled and their votes rounded to stay within this.
_ROUGH_TALLIES = 2**11
#: Votes are made finer only within this many, beyond which they gain less than they cost.
_FINER_TALLIES = 2**15
#: The strongest parent of a pool has at most so many votes; finer weights gain little.
_MOST_VOTES = 8
#: Added to every strength, so that a pool of parents that tell nothing still has ratios of them.
_LEAST_STRENGTH = 1e-9
#: The part of the memory limit that tables may take. The rest is for the other nodes.
_TABLE_MEMORY = 0.9


def table_rows(layout: Layout, node: Node, wide_nodes: int, fine: bool) -> int:
    """Return the longest table for a node: a short one to explore with, and then all that fits."""
    if not fine:
        return _ROUGH_TALLIES
    return int(_TABLE_MEMORY * memory_limit() / wide_nodes / layout.bytes_per_row(node))


def needs_table(layout: Layout, node: Node, wide_nodes: int) -> bool:
    """Whether a node's table fits, while even a plain vote is too long or is no shorter."""
    if layout.world.hypotheses == 2:
        return False
    arrivals = layout.arrivals[node]
    plain_vote = math.prod(_rows(n, n, size) for size, n in Counter(arrivals).items())
    fits = math.prod(arrivals) <= table_rows(layout, node, wide_nodes, fine=True)
    return fits and plain_vote >= min(math.prod(arrivals), MOST_TALLIES)


def counts_needed(groups: Mapping[Node, int], logs: Mapping[Node, Array]) -> int:
    """Return the rows that it takes to count the messages of each group of equal parents."""
    return math.prod(_rows(n, n, logs[parent].shape[1]) for parent, n in groups.items())


def tallied(
    node: Node,
    parents: Sequence[Node],
    logs: Mapping[Node, Array],
    pools: int,
    fine: bool,
    room: int,
) -> tuple[Weights, Array]:
    """Count equal parents apart if that fits, or else deal parents of a kind into so many `pools`.

    `parents` names the original of each parent, and `logs` has the log-likelihoods of its messages.
    Memory has `room` for so many rows.
    """
    groups, rows = Counter(parents), MOST_TALLIES if fine else _ROUGH_TALLIES
    if counts_needed(groups, logs) <= rows:
        return tally(parents, logs, {parent: parent for parent in groups}, [1] * len(parents))
    pool_of: dict[Node, Hashable] = {}
    dealt: Counter[int] = Counter()
    for parent in groups:
        arrivals = logs[parent].shape[1]
        pool_of[parent] = arrivals, dealt[arrivals] % pools
        dealt[arrivals] += 1
    members = _members(parents, pool_of)

    def size(votes: Array) -> int:
        return math.prod(
            _rows(len(own), int(votes[own].sum()), logs[parents[own[0]]].shape[1])
            for own in members
        )

    strength = np.array([np.ptp(logs[parent], axis=0).mean() for parent in parents])
    strength += _LEAST_STRENGTH
    votes = np.ones(len(parents), int)
    if pools == 1 and size(votes) > MOST_TALLIES:
        raise TooLargeError(
            f"Node {node!r} has {len(parents)} parents. With more than two hypotheses it counts "
            f"the votes for each message, and there are over {MOST_TALLIES:,} ways for them to "
            "fall, too many to compute exactly. Use fewer levels, or fuse in smaller groups first."
        )
    # Several pools can be worth more than the weakest parents, which then go unheard.
    # With many levels, so may a whole pool.
    weakest_first = [sorted(own, key=strength.__getitem__) for own in members]
    # Counts of equal binary parents cost no pass for each parent, so they may fill the memory.
    cheap = len(members) == len(groups) and dealt.keys() == {2}
    while size(votes) > max(MOST_TALLIES, room if cheap else 0):
        votes[max(weakest_first, key=len).pop(0)] = 0
    for most in range(2, _MOST_VOTES + 1):
        finer = votes.copy()
        for own in members:
            finer[own] = np.maximum(np.rint(most * strength[own] / strength[own].max()), 1)
            finer[own] //= np.gcd.reduce(finer[own])
        votes = finer if size(finer) <= min(rows, _FINER_TALLIES) else votes
    return tally(parents, logs, pool_of, votes.tolist())


def tally(
    parents: Sequence[Node],
    logs: Mapping[Node, Array],
    pool_of: Mapping[Node, Hashable],
    votes: Sequence[int],
) -> tuple[Weights, Array]:
    """Return the weights for these pools and votes, and about the log-likelihoods of each row."""
    weights: dict[int, tuple[int, ...]] = {}
    evidence = np.zeros((len(logs[parents[0]]), 1))
    for own in _members(parents, pool_of):
        total, unit = sum(votes[k] for k in own), evidence.shape[1]
        if not total:
            weights |= {k: (0,) * logs[parents[k]].shape[1] for k in own}
            continue
        per_vote = sum(logs[parents[k]] for k in own if votes[k]) / np.array(total)
        arrivals = per_vote.shape[1]
        if len(own) == 1:
            places, counts = np.arange(arrivals), np.eye(arrivals)
        else:
            places = np.r_[0, (total + 1) ** np.arange(arrivals - 1)]
            counts = np.arange(1 + total * places[-1]) // places[1:, None] % (total + 1)
            counts = np.r_[total - counts.sum(axis=0, keepdims=True), counts]
        weights |= {k: tuple((unit * votes[k] * places).tolist()) for k in own}
        evidence = ((per_vote @ counts)[:, :, None] + evidence[:, None]).reshape(len(evidence), -1)
    return tuple(weights[k] for k in range(len(parents))), evidence


def _members(parents: Sequence[Node], pool_of: Mapping[Node, Hashable]) -> list[list[int]]:
    """Return the places of the parents in each pool."""
    members: dict[Hashable, list[int]] = {}
    for place, parent in enumerate(parents):
        members.setdefault(pool_of[parent], []).append(place)
    return list(members.values())


def _rows(parents: int, votes: int, arrivals: int) -> int:
    """Return how many values the digits of one pool take. A lone parent's digit is its message."""
    if not votes:
        return 1
    return arrivals if parents == 1 else int(1 + votes * (votes + 1) ** (arrivals - 2))
