"""Whole weights for the messages of a node that has too many parents for a table.

The best rule depends on its parents only through the sum of their log-likelihood ratios. Where the
parents fall into a few equal groups, weights that count each group's messages lose nothing.
Otherwise the ratios are rounded to a lattice. Either way the weights *are* the rule, so the
figures are exact for what is handed out. More than two hypotheses need
several sums, which are in tallies.py.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from dagdetect._inference import Evaluation, Layout
from dagdetect._inference.early.states import counting_weights
from dagdetect._rules import NodeRule, Weights
from dagdetect._search.starts.deflection import (
    clearest_threshold,
    deflections,
    disagreement,
    is_plain_leaf,
    trust_in,
)
from dagdetect._search.starts.tallies import counts_needed, table_rows, tallied, tally
from dagdetect._util.types import Array, Node

#: A message that rules a hypothesis out counts as this much, so that it leaves room for the rest.
_STRONGEST_EVIDENCE = 30
#: So few distinct ratios may all lie close to a somewhat coarser lattice, which is searched for.
_FEW_RATIOS = 8
#: With more than two hypotheses, a longer table than this gives way to any vote that is shorter.
_SHORT_TABLE = 2**15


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
        elif layout.world.hypotheses == levels > 2 and (sensor := layout.world.marginal(node)):
            law = sensor._partition(1 - np.eye(levels)[None])[:, 0]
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
    layout: Layout, wide: list[Node], sent: Mapping[Node, Array], fine: bool, groups: int = 1
) -> tuple[Layout, dict[Node, Array]]:
    """Weigh the parents of each `wide` node. Also return each row's log-likelihoods.

    A node whose table is no larger than its lattice gets the table. With more than two hypotheses,
    parents that are too many to count apart are pooled in so many `groups`.
    """
    own = [node for node in wide if node not in layout.copies]
    weights, evidence = {}, {}
    for node in own:
        parents = [layout.original(parent) for parent in layout.topology.parents[node]]
        if layout.forms[node].early:
            if len(set(parents)) < len(parents):
                weights[node] = counting_weights(layout, node)
            continue
        logs = {parent: log_received(layout, sent, parent, node) for parent in Counter(parents)}
        tuples = math.prod(layout.arrivals[node]) if len(logs) == len(parents) else math.inf
        vote = None
        if layout.world.hypotheses == 2:
            if tuples > (rows := _most_rows(layout, node, len(own), fine)):
                vote = _weigh(parents, logs, rows)
        elif tuples > min(table_rows(layout, node, len(own), fine), _SHORT_TABLE):
            room = table_rows(layout, node, len(own), fine=True)
            vote = tallied(node, parents, logs, groups, fine, room)
        if vote is None or tuples <= vote[1].shape[1]:
            evidence[node] = tuple_logs(layout, sent, node)
        else:
            weights[node], evidence[node] = vote
    summing = {n: weights[layout.original(n)] for n in wide if layout.original(n) in weights}
    return replace(layout, weights=summing), evidence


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
    if layout.forms[node].sequential:
        # Rounding loses about (parents / rows)^2 / 3 of what the parents know.
        wanted = (8 if fine else 4) * max(parents, _FEW_RATIOS)
        return max(min(wanted, 256 if fine else 96), 2 * parents)
    if layout.delayed_parents(node):
        return max(256 if fine else 96, 2 * parents)
    if layout.world.dependent:
        # Each sum is computed in every branch.
        return max(512 if fine else 128, (6 if fine else 3) * parents)
    if fine:
        return max(min(32 * parents, 2**15), 2**13 // wide_nodes, 8 * parents)
    return max(min(256, 16 * parents, 2**14 // wide_nodes), 6 * parents)


def _weigh(parents: list[Node], logs: Mapping[Node, Array], rows: int) -> tuple[Weights, Array]:
    groups = Counter(parents)
    if counts_needed(groups, logs) <= max(rows, len(parents) + 1):
        return tally(parents, logs, {parent: parent for parent in groups}, [1] * len(parents))
    weights, evidence = _rounding(groups, logs, rows)
    return tuple(weights[parent] for parent in parents), evidence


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
