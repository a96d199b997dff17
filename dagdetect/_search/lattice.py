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
from dagdetect._inference import Layout, Pass, Weights
from dagdetect._rules import Policy
from dagdetect._search.guesses import (
    clearest_threshold,
    deflections,
    disagreement,
    is_plain_leaf,
    trust_in,
)
from dagdetect._util.types import Array, Node

#: The most rows of counts where there is no lattice to fall back on.
_MOST_COUNTS = 2**17


def guessed_laws(layout: Layout) -> dict[Node, Array]:
    """Guess P_h(message) of each node, before there are any rules."""
    laws = {}
    for node, deflection in deflections(layout).items():
        levels = layout.roles[node].levels
        against = disagreement(layout.network.hypotheses, levels, levels)
        law = np.exp(-max(trust_in(deflection), 1e-6) * against)
        if is_plain_leaf(layout, node):
            ratio = layout.network._sensors[node]._law
            law = np.stack(ratio.tails(np.array(clearest_threshold(ratio))), axis=1)
        laws[node] = law / law.sum(axis=1, keepdims=True)
    return laws


def actual_laws(run: Pass) -> dict[Node, Array]:
    """Return P_h(message) of each node, for the first start."""
    pairs = zip(run.model.blocks, run.sent, strict=True)
    return {node: sent[:, 0, :, k] for block, sent in pairs for k, node in enumerate(block.spans)}


def log_received(layout: Layout, laws: Mapping[Node, Array], parent: Node, node: Node) -> Array:
    """Return the log-likelihoods ``(H, arrivals)`` of what arrives, up to a term per message."""
    link = layout.network._links[parent, node]
    law = laws[layout.original(parent)] @ link.matrix(layout.roles[parent].levels)
    logs = np.log(law + 1e-300)
    return np.maximum(logs - logs.max(axis=0), -30)


def tuple_logs(layout: Layout, laws: Mapping[Node, Array], node: Node) -> Array:
    """Return the log-likelihoods of each parent tuple, were the parents independent."""
    logs = [log_received(layout, laws, parent, node) for parent in layout.network._parents[node]]
    return reduce(lambda a, b: (a[:, :, None] + b[:, None]).reshape(len(a), -1), logs)


def with_weights(
    layout: Layout, wide: list[Node], laws: Mapping[Node, Array], fine: bool
) -> tuple[Layout, dict[Node, Array]]:
    """Weigh the parents of each `wide` node. Also return each row's log-likelihoods.

    A node whose table is no larger than its lattice gets the table.
    """
    network = layout.network
    own = [node for node in wide if node not in layout.copies]
    weights, evidence = {}, {}
    for node in own:
        count = len(network._parents[node])
        if layout.roles[node].test != "once" or layout.slow_parents(node):
            rows = max(256 if fine else 96, 2 * count)
        elif fine:
            rows = max(min(32 * count, 2**15), int(2**13 / len(own)), 8 * count)
        else:
            rows = max(min(256, 16 * count, 2**14 // len(own)), 6 * count)
        distinct = layout.copies.keys().isdisjoint(network._parents[node])
        if distinct and math.prod(layout.arrivals(node)) <= rows:
            evidence[node] = tuple_logs(layout, laws, node)
        else:
            weights[node], evidence[node] = _weigh(layout, node, laws, rows)
    summing = {n: weights[layout.original(n)] for n in wide if layout.original(n) in weights}
    return replace(layout, weights=summing), evidence


def carried_over(
    run: Pass, policies: Mapping[Node, Policy], evidence: Mapping[Node, Array]
) -> dict[Node, Policy]:
    """Give each new row of a node that sums the rule of the old row with the nearest ratio."""
    layout, carried = run.model.layout, dict(policies)
    for node, logs in evidence.items():
        k, span = run.model.place[layout.original(node)]
        reach = run.reach[k][:, 0, span]
        live = np.flatnonzero(reach.max(axis=0) > 0)
        ratio = np.diff(np.log(reach[:, live] + 1e-300), axis=0)[0]
        order = np.argsort(ratio)
        place = np.interp(logs[1] - logs[0], ratio[order], np.arange(len(live)))
        rows = live[order[np.rint(place).astype(int)]]
        old = policies[node]
        carried[node] = Policy(old.role, old.theta[rows], old.messages[rows])
    return carried


def _weigh(
    layout: Layout, node: Node, laws: Mapping[Node, Array], rows: int
) -> tuple[Weights, Array]:
    parents = [layout.original(parent) for parent in layout.network._parents[node]]
    groups = Counter(parents)
    logs = {parent: log_received(layout, laws, parent, node) for parent in groups}
    counted = math.prod((n + 1) ** (logs[parent].shape[1] - 1) for parent, n in groups.items())
    binary = layout.network.hypotheses == 2
    if counted <= max(rows, len(parents) + 1) or (not binary and counted <= _MOST_COUNTS):
        weights, evidence = _counting(groups, logs)
    elif binary:
        weights, evidence = _rounding(groups, logs, rows)
    else:
        raise TooLargeError(
            f"Node {node!r} has {len(parents)} parents. With more than two hypotheses they cannot "
            f"be summed to one number, and there are over {_MOST_COUNTS:,} ways to count their "
            "messages. Fuse them in smaller groups first."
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
    if len(groups) <= 8:
        # Few ratios may all lie close to a somewhat coarser lattice.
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
