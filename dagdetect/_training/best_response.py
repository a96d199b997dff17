"""Person-by-person descent on rows.

Each row prices every message of a node by the loss that would follow downstream. Summed by parent
tuple and bin, these prices give the node's best rule, whatever the dependence between sensors.

All paths from a node to the centre meet first at its *gate*, which is its only child in a tree. A
change matters only through the gate's message, so a node's prices follow from its gate's. The nodes
are therefore visited from the centre outwards, and a sweep of a tree takes linear time.
"""

import heapq
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from dagdetect._network import Topology
from dagdetect._training.draft import Run, Style
from dagdetect._training.loss import Loss
from dagdetect._training.segments import cheapest_messages, cut_counts
from dagdetect._util.types import Array, Node

#: A change to one row's rule is believed if it gains this much, in units of the loss.
_LEAST_GAIN = 0.5
#: A cut stays only if it gains this much, so that a useless sensor ends with none.
_CUT = 1.0
#: Where more cuts are allowed, a rule gets up to two, each for a gain of this much. A cut on pure
#: noise seldom gains more, although the best of many places is chosen.
_FURTHER_CUTS = (4.0, 4.0)


class _Gates(NamedTuple):
    #: The nodes that have each node as their gate.
    behind: dict[Node, list[Node]]
    rank: dict[Node, int]


def sweep(run: Run, loss: Loss, style: Style) -> bool:
    """Give each node but the centre its best rule in turn, and say whether any has changed."""
    visits = priced(run, loss.by_row, style.strongest_first)
    changes = [
        _respond(run, node, prices, style) for node, prices in visits if node not in style.idle
    ]
    return any(changes)


def priced(
    run: Run, cost: Callable[[Array], Array], strongest_first: bool = False
) -> Iterator[tuple[Node, Array]]:
    """Yield each node but the centre, with the `cost` of the scores for each row and message.

    The caller may change the node's rule before it asks for the next.
    """
    topology = run.rows.topology
    gates = _gates(topology)

    def turn(node: Node) -> tuple[int, float]:
        # The order of the visits changes the result, so the readings set it, and not the columns.
        if topology.parents[node]:
            return gates.rank[node], 0
        return -1, run.rows.trends.get(node, 0) * (1 if strongest_first else -1)

    # An entry is a node, its gate and the gate's prices; or, once the nodes behind it are done,
    # the node and its gate alone.
    stack: list[tuple[Node, Node, Array | None, bool]] = [
        (node, topology.fusion, None, False)
        for node in sorted(gates.behind[topology.fusion], key=turn)
    ]
    while stack:
        node, gate, gate_prices, done = stack.pop()
        if done:
            totals, sent = _passed_on(run, gates, node, gate, run.output(node, run.totals[node]))
            run.totals.update(totals)
            run.sent.update(sent)
            continue
        prices = np.empty((len(run.rows), run.rows.layout.forms[node].levels))
        for message in range(prices.shape[1]):
            totals, _ = _passed_on(run, gates, node, gate, np.full(len(prices), message))
            output = run.output(gate, totals[gate])
            if gate_prices is None:
                prices[:, message] = cost(output)
            else:
                prices[:, message] = np.take_along_axis(gate_prices, output[:, None], axis=1)[:, 0]
        yield node, prices
        stack.append((node, gate, None, True))
        stack += [(other, node, prices, False) for other in sorted(gates.behind[node], key=turn)]


@lru_cache(maxsize=1)
def _gates(topology: Topology) -> _Gates:
    heard = [node for node in topology.order if node in topology.heard]
    backwards = nx.DiGraph({node: topology.parents[node] for node in heard})
    gate_of = nx.immediate_dominators(backwards, topology.fusion)
    behind: dict[Node, list[Node]] = {node: [] for node in heard}
    for node in heard[:-1]:
        behind[gate_of[node]].append(node)
    return _Gates(behind, {node: k for k, node in enumerate(heard)})


def _passed_on(
    run: Run, gates: _Gates, node: Node, gate: Node, messages: Array
) -> tuple[dict[Node, Array], dict[Node, Array]]:
    """Return the totals and messages that change, up to the gate, if `node` sends `messages`."""
    totals: dict[Node, Array] = {}
    sent = {node: messages}
    waiting: list[tuple[int, Node]] = []
    while True:
        for child in run.rows.topology.children[node]:
            if child in gates.rank:
                if child not in totals:
                    heapq.heappush(waiting, (gates.rank[child], child))
                change = run.entry(node, child, sent[node]) - run.entry(node, child, run.sent[node])
                totals[child] = totals.get(child, run.totals[child]) + change
        _, node = heapq.heappop(waiting)
        if node == gate:
            return totals, sent
        sent[node] = run.output(node, totals[node])


def _respond(run: Run, node: Node, prices: Array, style: Style) -> bool:
    """Give a node the best rule at these prices ``(rows, L)``, wherever it is clearly better."""
    relay, bins = run.relays[node], run.rows.bins.get(node)
    old, levels = relay.messages, prices.shape[1]
    cell = relay.row(run.totals[node]) * old.shape[1] + run.rows.bin_of(node)
    costs = np.stack([np.bincount(cell, column, old.size) for column in prices.T], axis=1)
    costs = costs.reshape(*old.shape, levels)

    def cost_of(messages: Array) -> Array:
        return np.take_along_axis(costs, messages[..., None] % levels, axis=2)[..., 0]

    if bins is not None and bins.ordered and style.blurred:
        costs[:, :-1] = bins.blur(len(prices)) @ costs[:, :-1]
    # Categories, a missing reading, and the rows of a node without a sensor each stand alone.
    new = np.where(costs.min(axis=2) + _LEAST_GAIN < cost_of(old), costs.argmin(axis=2), old)
    if bins is not None and bins.ordered:
        cut_prices = np.cumsum(
            [0.0] + [_CUT] * (levels - 1) + list(_FURTHER_CUTS if style.more_cuts else ())
        )
        new[:, :-1] = cheapest_messages(costs[:, :-1], cut_prices)
        before, after = (
            cost_of(each)[:, :-1].sum(axis=1)
            + cut_prices.take(cut_counts(each[:, :-1]), mode="clip")
            for each in (old, new)
        )
        unproved = after + (_LEAST_GAIN if len(old) > 1 else 0) >= before
        new[unproved, :-1] = old[unproved, :-1]
    if run.rows.layout.is_silent(node):
        new[:, -1] = levels
    run.relays[node] = replace(relay, messages=new)
    return bool((new != old).any())
