"""Changes that leave the figures as they are, and put the rules in the form that users expect."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dagdetect._inference.evaluator import Evaluation
from dagdetect._inference.layout import Layout
from dagdetect._rules import NodeRule, Sequential
from dagdetect._util.types import Array, Node


def curtailed(rule: NodeRule) -> NodeRule:
    """Let a truncated test stop as soon as its exit is certain, and never take an exit back."""
    if not (isinstance(rule.form, Sequential) and rule.form.closed):
        return rule
    return replace(rule, theta=rule.form.without_retreats(rule.form.curtailed(rule.theta)))


def renumbered(evaluation: Evaluation, rules: Mapping[Node, NodeRule]) -> dict[Node, NodeRule]:
    """Renumber each node's messages so that a higher one speaks for a higher hypothesis."""
    orders: dict[Node, Array] = {}
    evaluator = evaluation.evaluator
    for block, sent in zip(evaluator.blocks, evaluation.message_probabilities, strict=True):
        orders |= rising_orders(list(block.spans), sent[:, 0])
    ordered = in_orders(evaluator.layout, rules, orders)
    return {node: _counting_upwards(rule) for node, rule in ordered.items()}


def rising_orders(nodes: Sequence[Node], sent: Array) -> dict[Node, Array]:
    """Sort messages by the hypothesis they favour, given P_h(message) as ``(H, L, nodes)``.

    Nodes whose messages are in that order already are left out.
    """
    total, orders = sent.sum(axis=0), {}
    favoured = np.einsum("h,hln->ln", np.arange(len(sent)), sent) / (total + 1e-300)
    for k in np.flatnonzero((np.diff(favoured, axis=0) < -1e-9).any(axis=0)).tolist():
        order, used = np.arange(len(total)), np.flatnonzero(total[:, k] > 0)
        order[used] = used[np.argsort(favoured[used, k], kind="stable")]
        orders[nodes[k]] = order
    return orders


def in_orders(
    layout: Layout, rules: Mapping[Node, NodeRule], orders: Mapping[Node, Array]
) -> dict[Node, NodeRule]:
    """Let each node send m in place of ``orders[node][m]``, as its children expect."""
    topology = layout.topology
    orders = {node: order for node, order in orders.items() if node != topology.fusion}
    result = {node: rules[node] for node in layout.nodes}
    for node, order in orders.items():
        result[node] = result[node].form.renumbered(result[node], order)
    for node in {child for parent in orders for child in topology.children[parent]}:
        meanings = [np.arange(size) for size in result[node].arrivals]
        for parent, meaning in zip(topology.parents[node], meanings, strict=True):
            if (original := layout.original(parent)) in orders:
                meaning[: len(orders[original])] = orders[original]
        result[node] = result[node].hearing(meanings)
    return {node: result[layout.original(node)] for node in topology.order}


def _counting_upwards(rule: NodeRule) -> NodeRule:
    """Turn a vote round if that makes a higher sum speak for a higher hypothesis."""
    if rule.form.early or sum(weights[1] - weights[0] for weights in rule.weights or ()) >= 0:
        return rule
    mirrored = tuple(tuple(max(own) - weight for weight in own) for own in rule.weights or ())
    return rule.take(slice(None, None, -1), weights=mirrored)
