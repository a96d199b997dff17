"""From rules on bins to the rules handed out, which have only the cuts that they use."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from dagdetect._inference.canonical import in_orders, rising_orders
from dagdetect._inference.unused import heeded_nodes
from dagdetect._rules import NodeRule
from dagdetect._training.draft import Centre, Relay, Run
from dagdetect._training.rows import Rows
from dagdetect._util.types import Array, Node


def node_rules(rows: Rows, relays: Mapping[Node, Relay]) -> dict[Node, NodeRule]:
    """Restate rules on bins in the readings' own units, with higher messages for H1.

    A node whose message makes no difference always sends the same.
    """
    rules = {node: _node_rule(rows, node, relay) for node, relay in relays.items()}
    heeded = heeded_nodes(rows.layout.world, rules)
    relays = {node: own if node in heeded else _constant(own) for node, own in relays.items()}
    run = Run(rows, dict(relays), Centre.blank(rows.width))
    orders: dict[Node, Array] = {}
    for node, sent in run.sent.items():
        levels = rows.layout.forms[node].levels
        counts = np.zeros((rows.layout.world.hypotheses, levels + 1, 1))
        np.add.at(counts, (rows.labels, sent), 1)
        shares = (counts / counts.sum(axis=1, keepdims=True))[:, :levels]
        orders |= _along_the_reading(rows, node, relays[node], shares) or rising_orders(
            [node], shares
        )
    rules = {node: _node_rule(rows, node, relay) for node, relay in relays.items()}
    return in_orders(rows.layout, rules, orders)


def _constant(relay: Relay) -> Relay:
    # It must be a message that the node did send: the children's rules for others mean nothing.
    return replace(relay, messages=np.full_like(relay.messages, relay.messages[0, 0]))


def _along_the_reading(rows: Rows, node: Node, relay: Relay, shares: Array) -> dict[Node, Array]:
    """Order the messages of a source that sends each for one interval as those intervals lie."""
    if len(relay.messages) > 1 or node not in rows.bins or not rows.bins[node].ordered:
        return {}
    used = [message for message, _ in groupby(relay.messages[0, :-1].tolist())]
    if len(set(used)) < len(used):
        return {}
    mean_place = shares[:, used, 0] @ np.arange(len(used))
    if mean_place[-1] < mean_place[0]:
        used.reverse()
    return {node: np.r_[used, np.setdiff1d(np.arange(shares.shape[1]), used)]}


def _node_rule(rows: Rows, node: Node, relay: Relay) -> NodeRule:
    form, bins, messages = rows.layout.forms[node], rows.bins.get(node), relay.messages
    if bins is not None and rows.topology.is_reporting_source(node):
        # The node sends nothing without a reading, so that slot is never used.
        messages = np.c_[messages[:, :-1], messages[:, 0]]
    theta = np.zeros((len(messages), *form.shape))
    if bins is not None and bins.ordered:
        theta, messages = _used_cuts(bins.cuts, messages)
    heard: dict[str, Any] = {}
    if relay.votes and relay.entries[0].shape[1] == 1:
        heard["weights"] = tuple(tuple(own[:, 0].tolist()) for own in relay.entries)
    elif relay.votes:
        heard["ballots"] = tuple(tuple(map(tuple, own.tolist())) for own in relay.entries)
    return NodeRule(form.fitted_to(theta), theta, messages, rows.layout.arrivals[node], **heard)


def _used_cuts(cuts: Array, messages: Array) -> tuple[Array, Array]:
    """Keep the cuts at which the message changes. Rows with fewer end in cuts at infinity."""
    changes = np.diff(messages[:, :-1], axis=1) != 0
    places = np.where(changes, np.arange(len(cuts)), len(cuts))
    places = np.sort(places, axis=1)[:, : changes.sum(axis=1).max()]
    ends = np.tile([len(cuts), len(cuts) + 1], (len(messages), 1))
    return np.r_[cuts, np.inf][places][:, None], np.take_along_axis(
        messages, np.c_[places, ends], 1
    )
