"""Whole weights for the messages of a node that has too many parents for a table.

The best rule depends on its parents only through the sum of their log-likelihood ratios. Where the
parents fall into a few equal groups, weights that count each group's messages lose nothing.
Otherwise the ratios are rounded to a lattice. Either way the weights *are* the rule, so the
figures are exact for what is handed out.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from dagdetect._errors import TooLargeError
from dagdetect._inference import Evaluation, Layout
from dagdetect._rules import NodeRule, Weights
from dagdetect._search.deflection import (
    clearest_threshold,
    deflections,
    disagreement,
    is_plain_leaf,
    trust_in,
)
from dagdetect._util.types import Array, Node

#: The most rows of counts where there is no lattice to fall back on.
_MOST_COUNTS = 2**17
#: Parents that cannot be counted get a row for each tuple, up to about what memory allows.
_MOST_TUPLES = 2**20
#: A message that rules a hypothesis out counts as this much, so that it leaves room for the rest.
_STRONGEST_EVIDENCE = 30
#: So few distinct ratios may all lie close to a somewhat coarser lattice, which is searched for.
_FEW_RATIOS = 8


def guessed_messages(layout: Layout) -> dict[Node, Array]:
    """Guess P_h(message) of each node, before there are any rules."""
    sent = {}
    for node, deflection in deflections(layout).items():
        levels = layout.forms[node].levels
        against = disagreement(layout.world.hypotheses, levels, levels)
        law = np.exp(-max(trust_in(deflection), 1e-6) * against)
        if is_plain_leaf(layout, node):
            ratio = layout.world.sensors[node]._law
            law = np.stack(ratio.tails(np.array(clearest_threshold(ratio))), axis=1)
        sent[node] = law / law.sum(axis=1, keepdims=True)
    return sent


def actual_messages(evaluation: Evaluation) -> dict[Node, Array]:
    """Return P_h(message) of each node, for the first start."""
    pairs = zip(evaluation.evaluator.blocks, evaluation.message_probabilities, strict=True)
    return {node: sent[:, 0, :, k] for block, sent in pairs for k, node in enumerate(block.spans)}


def log_received(layout: Layout, sent: Mapping[Node, Array], parent: Node, node: Node) -> Array:
    """Return the log-likelihoods ``(H, arrivals)`` of what arrives, up to a term per message."""
    law = sent[layout.original(parent)] @ layout.channel(parent, node)
    logs = np.log(law + 1e-300)
    return np.maximum(logs - logs.max(axis=0), -_STRONGEST_EVIDENCE)


def tuple_logs(layout: Layout, sent: Mapping[Node, Array], node: Node) -> Array:
    """Return the log-likelihoods of each parent tuple, were the parents independent."""
    logs = [log_received(layout, sent, parent, node) for parent in layout.topology.parents[node]]
    return reduce(lambda a, b: (a[:, :, None] + b[:, None]).reshape(len(a), -1), logs)


def with_weights(
    layout: Layout, wide: list[Node], sent: Mapping[Node, Array], fine: bool
) -> tuple[Layout, dict[Node, Array]]:
    """Weigh the parents of each `wide` node. Also return each row's log-likelihoods.

    A node whose table is no larger than its lattice gets the table.
    """
    own = [node for node in wide if node not in layout.copies]
    weights, evidence = {}, {}
    for node in own:
        rows = _most_rows(layout, node, len(own), fine)
        distinct = layout.copies.keys().isdisjoint(layout.topology.parents[node])
        if distinct and (math.prod(layout.arrivals[node]) <= rows or needs_table(layout, node)):
            evidence[node] = tuple_logs(layout, sent, node)
        else:
            weights[node], evidence[node] = _weigh(layout, node, sent, rows)
    summing = {n: weights[layout.original(n)] for n in wide if layout.original(n) in weights}
    return replace(layout, weights=summing), evidence


def needs_table(layout: Layout, node: Node) -> bool:
    """Whether a node's parents can be neither summed nor counted, but their tuples be listed."""
    return (
        layout.world.hypotheses > 2
        and math.prod(layout.arrivals[node]) <= _MOST_TUPLES
        and _ways_to_count(layout, node) > _MOST_COUNTS
    )


def _ways_to_count(layout: Layout, node: Node) -> int:
    parents = map(layout.original, layout.topology.parents[node])
    groups = Counter(zip(parents, layout.arrivals[node], strict=True))
    return math.prod((n + 1) ** (arrivals - 1) for (_, arrivals), n in groups.items())


def carried_over(
    evaluation: Evaluation, rules: Mapping[Node, NodeRule], evidence: Mapping[Node, Array]
) -> dict[Node, NodeRule]:
    """Give each new row of a node that sums the rule of the old row with the nearest ratio."""
    layout, carried = evaluation.evaluator.layout, dict(rules)
    for node, logs in evidence.items():
        k, span = evaluation.evaluator.place[layout.original(node)]
        reached = evaluation.row_probabilities[k][:, 0, span]
        live = np.flatnonzero(reached.max(axis=0) > 0)
        ratio = np.diff(np.log(reached[:, live] + 1e-300), axis=0)[0]
        order = np.argsort(ratio)
        place = np.interp(logs[1] - logs[0], ratio[order], np.arange(len(live)))
        rows = live[order[np.rint(place).astype(int)]]
        carried[node] = rules[node].take(rows)
    return carried


def _most_rows(layout: Layout, node: Node, wide_nodes: int, fine: bool) -> int:
    """Return how many sums a node may tell apart: few to explore with, and more in the end.

    More sums round the weights less, and cost time in proportion. Each parent gets a few, and all
    wide nodes share a fixed number besides. A row of a test, or of a node that waits, costs most.
    """
    parents = len(layout.topology.parents[node])
    if layout.forms[node].sequential or layout.delayed_parents(node):
        return max(256 if fine else 96, 2 * parents)
    if fine:
        return max(min(32 * parents, 2**15), 2**13 // wide_nodes, 8 * parents)
    return max(min(256, 16 * parents, 2**14 // wide_nodes), 6 * parents)


def _weigh(
    layout: Layout, node: Node, sent: Mapping[Node, Array], rows: int
) -> tuple[Weights, Array]:
    parents = [layout.original(parent) for parent in layout.topology.parents[node]]
    groups = Counter(parents)
    logs = {parent: log_received(layout, sent, parent, node) for parent in groups}
    counted = _ways_to_count(layout, node)
    binary = layout.world.hypotheses == 2
    if counted <= max(rows, len(parents) + 1) or (not binary and counted <= _MOST_COUNTS):
        weights, evidence = _counting(groups, logs)
    elif binary:
        weights, evidence = _rounding(groups, logs, rows)
    else:
        raise TooLargeError(
            f"Node {node!r} has {len(parents)} parents. With more than two hypotheses they cannot "
            f"be summed to one number, there are over {_MOST_COUNTS:,} ways to count their "
            f"messages, and over {_MOST_TUPLES:,} parent tuples to list. Fuse them in smaller "
            "groups first."
        )
    return tuple(weights[parent] for parent in parents), evidence


def _counting(
    groups: Mapping[Node, int], logs: Mapping[Node, Array]
) -> tuple[dict[Node, tuple[int, ...]], Array]:
    """Make the count of each message in each group one digit of the sum."""
    weights, unit = {}, 1
    for parent, n in groups.items():
        digits = logs[parent].shape[1] - 1
        weights[parent] = (0, *(unit * (n + 1) ** k for k in range(digits)))
        unit *= (n + 1) ** digits
    sums = np.arange(1 + sum(n * max(weights[parent]) for parent, n in groups.items()))
    evidence = np.zeros((len(logs[parent]), len(sums)))
    for parent, n in groups.items():
        counts = sums // np.array(weights[parent][1:])[:, None] % (n + 1)
        evidence += logs[parent] @ np.r_[n - counts.sum(axis=0, keepdims=True), counts]
    return weights, evidence


def _rounding(
    groups: Mapping[Node, int], logs: Mapping[Node, Array], rows: int
) -> tuple[dict[Node, tuple[int, ...]], Array]:
    ratios = {parent: log[1] - log[0] for parent, log in logs.items()}
    spacing = sum(n * np.ptp(ratios[parent]) for parent, n in groups.items()) / rows or 1.0
    if len(groups) <= _FEW_RATIOS:
        spacings = spacing * np.linspace(1, 2, 101)[:, None]
        misfit = sum(
            n * np.var(ratio - np.rint((ratio - ratio.min()) / spacings) * spacings, axis=1)
            for n, ratio in zip(groups.values(), ratios.values(), strict=True)
        )
        spacing = float(spacings[np.argmin(misfit), 0])
    weights, origin = {}, 0.0
    for parent, ratio in ratios.items():
        whole = np.rint((ratio - ratio.min()) / spacing).astype(int)
        weights[parent] = tuple(whole.tolist())
        origin += groups[parent] * np.mean(ratio - whole * spacing)
    sums = np.arange(1 + sum(n * max(weights[parent]) for parent, n in groups.items()))
    return weights, np.outer([0, 1], origin + spacing * sums)
